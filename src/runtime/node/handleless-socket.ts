import { type AddressInfo, Socket, type SocketConstructorOpts } from 'node:net'
import type { RequestHead } from '../requests/request-head.js'

export const PRETEND_ADDRESS = { address: '127.0.0.1', family: 'IPv4', port: 80 }

/** Node sets the last three on a copy of this object, which V8 is slow at unless they are there already. */
const OPTIONS = {
  allowHalfOpen: true,
  highWaterMark: 64 * 1024,
  emitClose: false,
  autoDestroy: true,
  decodeStrings: false,
} as SocketConstructorOpts

/** A net.Socket that is connected without a handle. It has the members for which Node would ask the kernel. */
export abstract class HandlelessSocket extends Socket {
  override readonly remoteAddress: string
  override readonly remoteFamily: string
  override readonly remotePort: number
  override readonly localAddress = PRETEND_ADDRESS.address
  override readonly localFamily = PRETEND_ADDRESS.family
  override readonly localPort: number
  override pending = false
  override bytesRead = 0
  declare timeout: number | undefined
  /** Node's `bytesWritten` is this, and what is still queued. */
  protected _bytesDispatched = 0
  private timer: NodeJS.Timeout | undefined

  constructor(head: RequestHead, serverAddress: AddressInfo | string | null) {
    super(OPTIONS)
    this.remoteAddress = head.client
    this.remoteFamily = head.client.includes(':') ? 'IPv6' : 'IPv4'
    this.remotePort = head.clientPort
    this.localPort = (serverAddress as AddressInfo | null)?.port ?? PRETEND_ADDRESS.port
  }

  protected abstract get mayTimeOut(): boolean

  override address(): AddressInfo {
    return { ...PRETEND_ADDRESS, port: this.localPort }
  }

  override setTimeout(ms: number, listener?: () => void): this {
    if (this.destroyed) return this
    this.timeout = ms
    if (listener && ms === 0) this.off('timeout', listener)
    else if (listener) this.once('timeout', listener)
    this.armTimer()
    return this
  }

  override resetAndDestroy(): this {
    return this.destroy()
  }

  override ref(): this {
    return this
  }

  override unref(): this {
    return this
  }

  override _destroy(error: Error | null, done: (error?: Error | null) => void): void {
    clearTimeout(this.timer)
    this.pending = true
    done(error)
    process.nextTick(() => this.emit('close', Boolean(error)))
  }

  /** False means: wait for `_read`. */
  protected receive(bytes: Buffer): boolean {
    this.bytesRead += bytes.length
    return this.push(bytes)
  }

  protected noteActivity(): void {
    this.timer?.refresh()
  }

  protected armTimer(): void {
    const { timeout = 0 } = this
    clearTimeout(this.timer)
    const runs = timeout > 0 && this.mayTimeOut && !this.destroyed
    this.timer = runs ? setTimeout(() => this.emit('timeout'), timeout) : undefined
  }
}

// Node's types make this a field, which a class cannot override with a getter.
Object.defineProperty(HandlelessSocket.prototype, 'bufferSize', {
  get(this: Socket): number {
    return this.writableLength
  },
})
