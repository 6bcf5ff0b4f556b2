import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { expect, onTestFinished, test } from 'vitest'
import { writeText, writeWithBody } from '../../src/gateway/lane/direct-write.js'

async function socketPair() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const reader = connect(server.address().port, '127.0.0.1').pause()
  const [writer] = await once(server, 'connection')
  onTestFinished(() => [reader, writer].map((socket) => socket.destroy()) && server.close())
  return { reader, writer }
}

test.each([
  ['a small head and a large body', 50, 100_001],
  ['a large head and a small body', 100_001, 50],
  ['text alone', 100_001, 0],
])('a reader that falls behind gets every byte in order: %s', async (_, headBytes, bodyBytes) => {
  const { reader, writer } = await socketPair()
  const body = Buffer.alloc(bodyBytes)
  const sent = []
  for (let n = 0, afterFull = 0; afterFull < 3; n++) {
    const head = `${n}\xe9`.padEnd(headBytes, 'abcdefg')
    body.fill(`${n} body,`)
    sent.push(Buffer.from(head, 'latin1'), Buffer.from(body))
    if (bodyBytes === 0) writeText(writer, head)
    else writeWithBody(writer, head, body)
    if (writer.writableLength > 0) afterFull++
  }
  body.fill('overwritten')
  writer.end()
  expect(Buffer.concat(await reader.toArray()).equals(Buffer.concat(sent))).toBe(true)
})

test("a write to a connection that was reset is the socket's own error", async () => {
  const { reader, writer } = await socketPair()
  writer._handle.readStop()
  await once(reader.resetAndDestroy(), 'close')
  writeText(writer, 'late')
  expect((await once(writer, 'error'))[0].code).toMatch(/^(EPIPE|ECONNRESET)$/)
})
