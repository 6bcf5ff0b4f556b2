import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { expect, onTestFinished, test } from 'vitest'
import { readShared } from '../../src/protocol/shared-read.js'

async function pair() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const sender = connect(server.address().port, '127.0.0.1')
  const [receiver] = await once(server, 'connection')
  onTestFinished(() => {
    for (const socket of [sender, receiver]) socket.destroy()
    server.close()
  })
  return { sender, receiver }
}

test('on this Node, reads really share one buffer', async () => {
  const reads = []
  for (const text of ['one', 'two']) {
    const { sender, receiver } = await pair()
    readShared(receiver, (chunk) => reads.push({ text: chunk.toString(), memory: chunk.buffer }))
    sender.end(text)
    await once(receiver, 'end')
  }
  expect(reads.map(({ text }) => text)).toEqual(['one', 'two'])
  expect(reads[0].memory).toBe(reads[1].memory)
})

test('a socket that is given back gives chunks that can be kept, and ends', async () => {
  const { sender, receiver } = await pair()
  const sent = Buffer.from(Uint32Array.from({ length: 1 << 20 }, (_, index) => index).buffer)
  readShared(receiver, () => expect.unreachable())()
  receiver.pause()
  sender.end(sent)
  expect(Buffer.concat(await receiver.toArray()).equals(sent)).toBe(true)
})
