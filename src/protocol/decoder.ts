import { type FrameType, HEADER_BYTES, isFrameType, MAX_PAYLOAD_BYTES } from './frames.js'

/** The payload is `data` from `start` to `end`, and is valid only during the call. */
export type FrameListener = (type: FrameType, id: number, data: Buffer, start: number, end: number) => void

/** Fits any frame of a body. One such buffer is kept for the next frame that spans chunks. */
const REUSED_BYTES = 136 * 1024
let reused: ArrayBufferLike | undefined

export class ProtocolError extends Error {
  override readonly name = 'ProtocolError'
}

/** Cuts a byte stream into frames. It allocates only for a frame that spans chunks, after checking its length. */
export class FrameDecoder {
  private readonly onFrame: FrameListener
  private readonly header = Buffer.alloc(HEADER_BYTES)
  private headerFilled = 0
  private payload: Buffer | undefined
  private payloadFilled = 0

  constructor(onFrame: FrameListener) {
    this.onFrame = onFrame
  }

  /** Throws a `ProtocolError` on bytes that are no frame; the decoder is of no use after that. */
  push(chunk: Buffer): void {
    let at = 0
    while (at < chunk.length) {
      at = this.headerFilled === 0 ? this.readWhole(chunk, at) : this.readPart(chunk, at)
    }
  }

  private readWhole(chunk: Buffer, at: number): number {
    const type = chunk[at] ?? 0
    if (!isFrameType(type)) throw new ProtocolError(`a frame of the unknown type ${type}`)
    const start = at + HEADER_BYTES
    if (start > chunk.length) return this.readPart(chunk, at)
    const end = start + checkedLength(chunk, at)
    if (end > chunk.length) return this.readPart(chunk, at)
    this.onFrame(type, chunk.readUInt32LE(at + 1), chunk, start, end)
    return end
  }

  private readPart(chunk: Buffer, from: number): number {
    let at = from
    if (this.payload === undefined) {
      const copied = chunk.copy(this.header, this.headerFilled, at)
      this.headerFilled += copied
      at += copied
      if (this.headerFilled < HEADER_BYTES) return at
      this.payload = borrow(checkedLength(this.header, 0))
      this.payloadFilled = 0
    }
    const payload = this.payload
    const copied = chunk.copy(payload, this.payloadFilled, at)
    this.payloadFilled += copied
    if (this.payloadFilled === payload.length) {
      this.payload = undefined
      this.headerFilled = 0
      this.onFrame(this.header[0] as FrameType, this.header.readUInt32LE(1), payload, 0, payload.length)
      if (payload.buffer.byteLength === REUSED_BYTES) reused = payload.buffer
    }
    return at + copied
  }
}

export function parseJson(data: Buffer, start: number, end: number): unknown {
  try {
    return JSON.parse(data.toString('utf8', start, end))
  } catch {
    throw new ProtocolError('a frame that is not JSON')
  }
}

export function parseNumber(data: Buffer, start: number, end: number): number {
  if (end - start < 4) throw new ProtocolError('a frame that is too short')
  return data.readUInt32LE(start)
}

function borrow(bytes: number): Buffer {
  if (bytes > REUSED_BYTES) return Buffer.allocUnsafe(bytes)
  const borrowed = Buffer.from(reused ?? Buffer.allocUnsafeSlow(REUSED_BYTES).buffer, 0, bytes)
  reused = undefined
  return borrowed
}

function checkedLength(header: Buffer, at: number): number {
  const length = header.readUInt32LE(at + 5)
  if (length > MAX_PAYLOAD_BYTES) throw new ProtocolError(`a frame of ${length} bytes, over ${MAX_PAYLOAD_BYTES}`)
  return length
}
