import { once } from 'node:events'
import { createServer } from 'node:http'
import { connect } from 'node:net'
import { Duplex } from 'node:stream'
import fc from 'fast-check'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { parsePlainHead } from '../../src/gateway/lane/plain-request.js'
import { startHost } from '../helpers/host.js'

const ECHO = `export default { async fetch(request) {
  const { pathname } = new URL(request.url)
  if (pathname === '/stream') return new Response(new Blob(['a'.repeat(300000)]).stream())
  return new Response('[' + request.method + ' ' + pathname + ' ' + await request.text() + ']')
} }`

let host
beforeAll(async () => {
  host = await startHost()
  await host.deploy('echo', ECHO)
})
afterAll(() => host.close())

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

test('a connection that leaves the lane loses no request and keeps their order', async () => {
  const get = (path, extra = '') => `GET /p/echo${path} HTTP/1.1\r\nHost: h\r\n${extra}\r\n`
  const post = 'POST /p/echo/2 HTTP/1.1\r\nHost: h\r\nContent-Length: 4\r\n\r\nbody'
  const { socket, replies } = await open()
  socket.write(get('/1'))
  await expect.poll(replies).toEqual(['[GET /1 ]'])
  socket.write(post + get('/3') + get('/4', 'Connection: close\r\n'))
  await once(socket, 'close')
  expect(replies()).toEqual(['[GET /1 ]', '[POST /2 body]', '[GET /3 ]', '[GET /4 ]'])
})

test('a request sent while a response is streaming is answered after it', async () => {
  const { socket, replies, text } = await open()
  socket.write('GET /p/echo/stream HTTP/1.1\r\nHost: h\r\n\r\n')
  await once(socket, 'data')
  socket.write('GET /p/echo/next HTTP/1.1\r\nHost: h\r\nConnection: close\r\n\r\n')
  await once(socket, 'close')
  expect(replies()).toEqual(['[GET /next ]'])
  expect(text().lastIndexOf('aaaa')).toBeLessThan(text().lastIndexOf('HTTP/1.1 200'))
})

test('a small body that comes late reaches the plugin whole', async () => {
  const { socket, replies } = await open()
  const before = (await host.status('echo')).counters.requests
  socket.write('POST /p/echo/slow HTTP/1.1\r\nHost: h\r\nContent-Length: 4\r\n\r\nbo')
  await expect.poll(async () => (await host.status('echo')).counters.requests).toBe(before + 1)
  socket.write('dy')
  await expect.poll(replies).toEqual(['[POST /slow body]'])
  socket.destroy()
})

async function open() {
  const socket = connect(new URL(host.gatewayUrl).port, '127.0.0.1')
  let text = ''
  socket.on('data', (chunk) => {
    text += chunk
  })
  await once(socket, 'connect')
  return { socket, text: () => text, replies: () => text.match(/\[.*?\]/g) }
}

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
