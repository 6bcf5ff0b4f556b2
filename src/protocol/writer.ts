import type { Writable } from 'node:stream'
import { Frame, type FrameType, HEADER_BYTES } from './frames.js'

const SLAB_BYTES = 32 * 1024
/** From this size on, handing the socket a second buffer is cheaper than copying. */
const BY_REFERENCE_BYTES = 8 * 1024

/** Gathers the frames of one event-loop turn and sends them with one system call. */
export class FrameWriter {
  private readonly socket: Writable
  private slab: Buffer = Buffer.allocUnsafeSlow(SLAB_BYTES)
  /** `slab` up to `sealed` is in `parts` or with the socket; from there to `filled` it is still being gathered. */
  private sealed = 0
  private filled = 0
  private parts: Uint8Array[] = []
  private onSent: (() => void)[] | undefined
  private scheduled = false

  constructor(socket: Writable) {
    this.socket = socket
  }

  empty(type: FrameType, id: number): void {
    this.begin(type, id, 0, 0)
  }

  number(type: FrameType, id: number, value: number): void {
    this.begin(type, id, 4, 4)
    this.filled = this.slab.writeUInt32LE(value, this.filled)
  }

  latin1(type: FrameType, id: number, text: string): void {
    this.begin(type, id, text.length, text.length)
    this.filled += this.slab.write(text, this.filled, 'latin1')
  }

  json(type: FrameType, id: number, value: unknown): void {
    const text = JSON.stringify(value)
    // Not from Node's pool, where a plugin's own small Buffers would show it.
    const payload = Buffer.allocUnsafeSlow(Buffer.byteLength(text))
    payload.write(text)
    this.bytes(type, id, payload)
  }

  /** The caller must leave `payload` unchanged. */
  bytes(type: FrameType, id: number, payload: Uint8Array): void {
    this.begin(type, id, payload.length, copiedBytes(payload))
    this.append(payload)
  }

  response(id: number, head: string, body: string | Uint8Array, bodyBytes: number): void {
    const copied = typeof body === 'string' ? bodyBytes : copiedBytes(body)
    this.begin(Frame.Response, id, 4 + head.length + bodyBytes, 4 + head.length + copied)
    this.filled = this.slab.writeUInt32LE(head.length, this.filled)
    this.filled += this.slab.write(head, this.filled, 'latin1')
    if (typeof body === 'string') this.filled += this.slab.write(body, this.filled)
    else this.append(body)
  }

  /** Call straight after a frame. `callback` runs once the socket is done with its payload, or never if that is closed. */
  afterSent(callback: () => void): void {
    this.onSent ??= []
    this.onSent.push(callback)
  }

  flush(): void {
    this.seal()
    const { parts, socket, onSent } = this
    const last = parts.pop()
    if (last === undefined) return
    this.parts = []
    this.onSent = undefined
    if (!socket.writable) return
    if (parts.length > 0) socket.cork()
    for (const part of parts) socket.write(part)
    socket.write(last, onSent && ((): void => callEach(onSent)))
    if (parts.length > 0) socket.uncork()
    // The kernel has taken every byte, so nothing refers to the slab any more.
    if (socket.writableLength === 0 && this.slab.length === SLAB_BYTES) this.sealed = this.filled = 0
  }

  private readonly flushScheduled = (): void => {
    this.scheduled = false
    this.flush()
  }

  private begin(type: FrameType, id: number, payloadBytes: number, slabBytes: number): void {
    if (this.filled + HEADER_BYTES + slabBytes > this.slab.length) {
      this.seal()
      this.slab = Buffer.allocUnsafeSlow(Math.max(SLAB_BYTES, HEADER_BYTES + slabBytes))
      this.sealed = this.filled = 0
    }
    const { slab, filled } = this
    slab[filled] = type
    slab.writeUInt32LE(id, filled + 1)
    this.filled = slab.writeUInt32LE(payloadBytes, filled + 5)
    if (!this.scheduled) {
      this.scheduled = true
      setImmediate(this.flushScheduled)
    }
  }

  private append(payload: Uint8Array): void {
    if (payload.length < BY_REFERENCE_BYTES) {
      this.slab.set(payload, this.filled)
      this.filled += payload.length
    } else {
      this.seal()
      this.parts.push(payload)
    }
  }

  private seal(): void {
    if (this.filled === this.sealed) return
    this.parts.push(this.slab.subarray(this.sealed, this.filled))
    this.sealed = this.filled
  }
}

function copiedBytes(payload: Uint8Array): number {
  return payload.length < BY_REFERENCE_BYTES ? payload.length : 0
}

function callEach(callbacks: (() => void)[]): void {
  for (const callback of callbacks) callback()
}
