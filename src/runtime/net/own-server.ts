// An app may call itself, as with `fetch('http://localhost:3000/api')`. Its `listen` opened no port, so the two ends of
// such a connection are joined inside the process.
import { Socket } from 'node:net'
import { Duplex } from 'node:stream'
import { serverOnPort } from '../node/listen.js'
import { runInOwnContext } from '../requests/async-context.js'
import { runAs } from '../requests/marker.js'
import { attach, type Carrier, type Internals } from './attach.js'
import type { Destination } from './connect.js'
import { inCurrentContext } from './socket-context.js'

const UNSPECIFIED = ['0.0.0.0', '::']
const LOOPBACK = ['localhost', '127.0.0.1', '::1']
const CLIENT_PORT = 49_152

let grantedPorts: number[] = []

/** The server's end may serve many callers in turn, so it must not inherit the context of the one that opened it. */
const inNoRequest = inCurrentContext((work: () => void) => runAs(0, () => runInOwnContext(work)))

/** On these ports a loopback address means the machine's, which the plugin has been granted. 0 stands for all. */
export function leaveToHost(loopbackPorts: number[]): void {
  grantedPorts = loopbackPorts
}

/** Gives false, and does nothing, if the destination is not a plain HTTP server of this process. */
export function connectToOwnServer(socket: Internals, { host, port }: Destination): boolean {
  const isGranted = grantedPorts.includes(port) || grantedPorts.includes(0)
  const isOwn = UNSPECIFIED.includes(host) || (LOOPBACK.includes(host) && !isGranted)
  const server = isOwn && !socket.encrypted ? serverOnPort(port) : undefined
  if (server === undefined || 'setSecureContext' in server) return false
  const [near, far] = PipeEnd.pair()
  const client = { address: '127.0.0.1', family: 'IPv4', port: CLIENT_PORT }
  const own = { ...client, port }
  socket.connecting = true
  const onConnected = attach(socket, near)
  inNoRequest(() =>
    setImmediate(() => {
      const accepted = Object.assign(new Socket({ allowHalfOpen: true }), { server })
      attach(accepted as Socket as Internals, far)({ local: own, remote: client })
      server.emit('connection', accepted)
    }),
  )
  setImmediate(onConnected, { local: client, remote: own })
  return true
}

/** What one end writes, the other reads in a later turn of the event loop. */
class PipeEnd extends Duplex implements Carrier {
  cancelled = false
  readonly truncated = false
  private other: PipeEnd = this
  /** Lets the other end write again. */
  private onRoom: (() => void) | undefined

  static pair(): [PipeEnd, PipeEnd] {
    const [a, b] = [new PipeEnd(), new PipeEnd()]
    a.other = b
    b.other = a
    return [a, b]
  }

  override _write(chunk: Buffer, _encoding: BufferEncoding, done: () => void): void {
    setImmediate(() => {
      if (this.cancelled || this.other.push(chunk)) done()
      else this.other.onRoom = done
    })
  }

  override _read(): void {
    const { onRoom } = this
    this.onRoom = undefined
    onRoom?.()
  }

  override _final(done: () => void): void {
    this.other.push(null)
    done()
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.other.cancelled = true
    this._read()
    // After any chunk that is on its way.
    setImmediate(() => this.other.push(null))
    done(error)
  }
}
