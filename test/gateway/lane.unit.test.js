import { createServer } from 'node:http'
import { Duplex } from 'node:stream'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { parsePlainHead } from '../../src/gateway/lane/plain-request.js'

test("whatever the lane accepts, Node's parser reads the same way", async () => {
  const names = ['Host', 'Content-Length', 'content-length', 'Transfer-Encoding', 'Connection', 'X-A', 'X A', '']
  const values = [
    'x',
    '0',
    '3',
    '03',
    '+3',
    '3, 3',
    ' 3',
    '3 ',
    'chunked',
    'keep-alive',
    'close',
    'a\nb',
    'a\rb',
    'é',
    '',
  ]
  const usually = (usual, ...others) =>
    fc.oneof({ arbitrary: fc.constant(usual), weight: 8 }, fc.constantFrom(...others))
  const header = fc.tuple(
    fc.constantFrom(...names),
    usually(': ', ':', ' : ', ':\t'),
    fc.constantFrom(...values),
    usually('\r\n', '\n', '\r\n '),
  )
  const line = usually(
    'POST /a?b=%zz HTTP/1.1',
    'GET / HTTP/1.0',
    'get / HTTP/1.1',
    'GET  / HTTP/1.1',
    'GET /é HTTP/1.1',
    'GET / HTTP/1.1',
  )
  let accepted = 0
  const agrees = fc.asyncProperty(line, fc.array(header, { maxLength: 2 }), async (first, headers) => {
    const bytes = Buffer.from(`${first}\r\nHost: h\r\n${headers.flat().join('')}\r\n`, 'latin1')
    const head = parsePlainHead(bytes, undefined)
    if (head === undefined) return
    accepted++
    const body = 'b'.repeat(head.block.bodyBytes)
    const { method, url, block } = head
    const whole = Buffer.concat([bytes.subarray(0, head.headBytes), Buffer.from(body)])
    expect(await parsedByNode(whole)).toEqual({ method, url, rawHeaders: block.rawHeaders, body })
  })
  await fc.assert(agrees, { seed: 20_261_221, numRuns: 3000 })
  expect(accepted).toBeGreaterThan(200)
})

function parsedByNode(bytes) {
  return new Promise((resolve) => {
    const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() })
    const server = createServer(async (request) => {
      const { method, url, rawHeaders } = request
      resolve({ method, url, rawHeaders, body: (await request.toArray()).join('') })
    })
    server.on('clientError', resolve).emit('connection', socket)
    socket.push(bytes)
  })
}
