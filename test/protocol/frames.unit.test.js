import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { FrameDecoder, ProtocolError, parseJson, parseNumber } from '../../src/protocol/decoder.js'
import { Inflow, Outflow, WINDOW_BYTES } from '../../src/protocol/flow.js'
import { Frame, HEADER_BYTES, MAX_PAYLOAD_BYTES } from '../../src/protocol/frames.js'
import { FrameWriter } from '../../src/protocol/writer.js'

const RUNS = { seed: 2, numRuns: 200 }
const TYPES = Object.values(Frame)

const type = fc.constantFrom(...TYPES)
const uint32 = fc.integer({ min: 0, max: 2 ** 32 - 1 })
// Around the sizes at which the writer stops copying and starts a new slab.
const size = fc.oneof(fc.nat(40), fc.integer({ min: 8180, max: 8200 }), fc.integer({ min: 32_740, max: 32_780 }))
const bytes = fc.tuple(size, fc.uint8Array({ minLength: 1 })).map(([length, fill]) => Buffer.alloc(length, fill))
const text = fc.tuple(fc.string({ unit: 'grapheme' }), fc.constantFrom(1, 2000)).map(([s, times]) => s.repeat(times))
const cuts = fc.array(fc.oneof(fc.integer({ min: 1, max: 12 }), fc.integer({ min: 1, max: 70_000 })), { minLength: 1 })

/** A call on the writer, with the frame that it must give. */
const write = fc.oneof(
  fc.tuple(type, uint32).map(([t, id]) => call('empty', [t, id], t, id)),
  fc.tuple(type, uint32, uint32).map(([t, id, n]) => call('number', [t, id, n], t, id, le32(n))),
  fc.tuple(type, uint32, bytes).map(([t, id, b]) => call('bytes', [t, id, b], t, id, b)),
  fc.tuple(type, uint32, bytes).map(([t, id, b]) => call('latin1', [t, id, b.toString('latin1')], t, id, b)),
  fc.tuple(type, uint32, text).map(([t, id, s]) => call('json', [t, id, s], t, id, Buffer.from(JSON.stringify(s)))),
  fc.tuple(uint32, bytes, fc.oneof(text, bytes)).map(([id, head, body]) => {
    const args = [id, head.toString('latin1'), body, Buffer.byteLength(body)]
    return call('response', args, Frame.Response, id, le32(head.length), head, Buffer.from(body))
  }),
)

describe('frames', () => {
  test('come out as they went in, however the writer flushes and the stream is cut', () => {
    const steps = fc.array(fc.record({ write, flush: fc.boolean(), drain: fc.boolean() }), { maxLength: 20 })
    const property = fc.property(steps, cuts, (plan, sizes) => {
      const socket = new SlowSocket()
      const writer = new FrameWriter(socket)
      for (const step of plan) {
        writer[step.write.method](...step.write.args)
        socket.accepting = step.drain
        if (step.flush) writer.flush()
      }
      writer.flush()
      expect(decode(socket.take(), sizes)).toEqual({ frames: plan.map((step) => step.write.frame) })
    })
    fc.assert(property, RUNS)
  })

  test('before garbage are delivered, and the garbage is refused', () => {
    const firstByte = fc.nat(255).filter((byte) => !TYPES.includes(byte))
    const property = fc.property(fc.array(write), firstByte, fc.uint8Array(), cuts, (writes, first, rest, sizes) => {
      const { frames, error } = decode(Buffer.concat([encode(writes), Buffer.of(first), rest]), sizes)
      expect(frames).toEqual(writes.map(({ frame }) => frame))
      expect(error).toBeInstanceOf(ProtocolError)
    })
    fc.assert(property, RUNS)
  })

  test('that are damaged decode the same under every chunking, and fail only with a ProtocolError', () => {
    const damage = fc.array(fc.tuple(fc.nat(60), fc.nat(255)), { minLength: 1, maxLength: 4 })
    const property = fc.property(fc.array(write, { minLength: 1 }), damage, cuts, (writes, flips, sizes) => {
      const stream = encode(writes)
      for (const [at, byte] of flips) stream[at % stream.length] = byte
      const whole = decode(stream, [stream.length])
      expect(decode(stream, sizes)).toEqual(whole)
      expect(whole.error?.name).toBeOneOf([undefined, 'ProtocolError'])
    })
    fc.assert(property, RUNS)
  })

  test.each([1, HEADER_BYTES])('over the size cap are refused from the header alone, read %i bytes at a time', (n) => {
    const header = (length) => Buffer.concat([Buffer.of(Frame.Data), le32(1), le32(length)])
    expect(decode(header(2 ** 32 - 1), [n]).error.message).toContain('4294967295 bytes')
    expect(decode(header(MAX_PAYLOAD_BYTES + 1), [n]).error).toBeInstanceOf(ProtocolError)
    const largest = Buffer.concat([header(MAX_PAYLOAD_BYTES), Buffer.alloc(MAX_PAYLOAD_BYTES)])
    expect(decode(largest, [n, 65_536]).frames.map(({ payload }) => payload.length)).toEqual([MAX_PAYLOAD_BYTES])
  })

  test('of one turn go out in one write', async () => {
    const socket = new SlowSocket()
    const writer = new FrameWriter(socket)
    for (let id = 0; id < 100; id++) writer.number(Frame.Credit, id, id)
    await new Promise(setImmediate)
    expect(socket.held.map((chunk) => chunk.length)).toEqual([100 * (HEADER_BYTES + 4)])
  })

  test('with a malformed payload are a ProtocolError', () => {
    expect(parseJson(Buffer.from('x[1]x'), 1, 4)).toEqual([1])
    expect(() => parseJson(Buffer.from('x[1]x'), 1, 3)).toThrow(ProtocolError)
    expect(parseNumber(le32(7), 0, 4)).toBe(7)
    expect(() => parseNumber(le32(7), 0, 3)).toThrow(ProtocolError)
  })
})

describe('flow control', () => {
  test('delivers every byte and then the end, never more than a window ahead', () => {
    const chunks = fc.array(fc.oneof(size, fc.nat(300_000)), { maxLength: 12 })
    const property = fc.property(chunks, (sizes) => {
      const [down, up] = [new SlowSocket(), new SlowSocket()]
      const [sender, receiver] = [new FrameWriter(down), new FrameWriter(up)]
      const outflow = new Outflow(sender, 1, () => {})
      const inflow = new Inflow(receiver, 1)
      const sent = sizes.map((length, index) => Buffer.alloc(length, index))
      for (const chunk of sent) outflow.write(chunk)
      outflow.end()

      const received = []
      for (let ended = false; !ended; ) {
        sender.flush()
        const stream = down.take()
        expect(stream.length).toBeGreaterThan(0)
        const round = []
        new FrameDecoder((frame, _id, ...payload) => {
          if (frame === Frame.End) ended = true
          else round.push(inflow.accept(...payload))
        }).push(stream)
        expect(Buffer.concat(round).length).toBeLessThanOrEqual(WINDOW_BYTES)
        received.push(...round)
        for (const chunk of round) inflow.release(chunk.length)
        receiver.flush()
        new FrameDecoder((_frame, _id, ...payload) => outflow.grant(parseNumber(...payload))).push(up.take())
      }
      expect(Buffer.concat(received).equals(Buffer.concat(sent))).toBe(true)
    })
    fc.assert(property, RUNS)
  })

  test('refuses data beyond the window, and credit for bytes that were never sent', () => {
    const writer = new FrameWriter(new SlowSocket())
    const inflow = new Inflow(writer, 1)
    expect(inflow.accept(Buffer.alloc(WINDOW_BYTES), 0, WINDOW_BYTES)).toHaveLength(WINDOW_BYTES)
    expect(() => inflow.accept(Buffer.alloc(1), 0, 1)).toThrow(ProtocolError)
    expect(() => new Outflow(writer, 1, () => {}).grant(1)).toThrow(ProtocolError)
  })
})

/** Like a socket with a full kernel buffer, it holds chunks by reference, so a slab that is reused too early shows. */
class SlowSocket {
  writable = true
  accepting = false
  held = []
  #sent = []

  get writableLength() {
    return this.held.reduce((total, chunk) => total + chunk.length, 0)
  }

  write(chunk) {
    this.held.push(chunk)
    if (this.accepting) this.#sent.push(Buffer.concat(this.held.splice(0)))
  }

  cork() {}
  uncork() {}

  take() {
    return Buffer.concat([...this.#sent.splice(0), ...this.held.splice(0)])
  }
}

function call(method, args, type, id, ...parts) {
  return { method, args, frame: { type, id, payload: Buffer.concat(parts).toString('latin1') } }
}

function encode(writes) {
  const socket = new SlowSocket()
  const writer = new FrameWriter(socket)
  for (const { method, args } of writes) writer[method](...args)
  writer.flush()
  return socket.take()
}

function decode(stream, sizes) {
  const frames = []
  const decoder = new FrameDecoder((type, id, data, start, end) => {
    frames.push({ type, id, payload: data.toString('latin1', start, end) })
  })
  try {
    for (let at = 0, turn = 0; at < stream.length; turn++) {
      const length = sizes[turn % sizes.length]
      decoder.push(stream.subarray(at, at + length))
      at += length
    }
    return { frames }
  } catch (error) {
    return { frames, error }
  }
}

function le32(value) {
  const buffer = Buffer.alloc(4)
  buffer.writeUInt32LE(value)
  return buffer
}
