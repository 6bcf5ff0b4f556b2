import { Writable } from 'node:stream'
import { expect, test } from 'vitest'
import { FrameWriter } from '../../src/protocol/writer.js'
import { WholeBody } from '../../src/supervisor/requests/whole-body.js'

const SIZE = 40_000

/** Sends a body of `letter`s to a process that does not read until `read` is called. */
function send(letter) {
  let payload
  let read
  const socket = new Writable({
    writev(writes, done) {
      payload = writes.find(({ chunk }) => chunk.length === SIZE).chunk
      read = done
    },
  })
  const writer = new FrameWriter(socket)
  const body = WholeBody.copyOf([Buffer.alloc(1000, letter), Buffer.alloc(SIZE - 1000, letter)], SIZE)
  body.attach(writer, 1)
  writer.flush()
  return { body, payload, read }
}

test("a body's buffer is used again only when its request is over and its channel has written it", () => {
  const answeredUnread = send('a')
  answeredUnread.body.discard()
  answeredUnread.body.discard()
  const readUnanswered = send('b')
  readUnanswered.read()
  send('c')
  expect(answeredUnread.payload.equals(Buffer.alloc(SIZE, 'a'))).toBe(true)
  expect(readUnanswered.payload.equals(Buffer.alloc(SIZE, 'b'))).toBe(true)

  answeredUnread.read()
  expect(send('d').payload.buffer).toBe(answeredUnread.payload.buffer)
  readUnanswered.body.discard()
  expect(send('e').payload.buffer).toBe(readUnanswered.payload.buffer)
})
