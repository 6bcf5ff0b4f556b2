// `fetch` gives a connection 10 s to open. A wait for its turn under `limits.connections` must not use that time up:
// the host bounds the wait by itself, and its error names the limit.
import type { Socket } from 'node:net'

const FETCH_TIMEOUT_CODE = 'UND_ERR_CONNECT_TIMEOUT'
const FETCH_TIMEOUT_MS = 10_000

/** One connection's wait for a place. */
export class Turn {
  /** The socket that the client holds, and the event by which it counts as open. */
  private socket: Socket
  private opened = 'connect'
  private waiting = false
  private putOff: Error | undefined

  constructor(socket: Socket) {
    this.socket = socket
  }

  passTo(secure: Socket): void {
    this.socket = secure
    this.opened = 'secureConnect'
  }

  setWaiting(waiting: boolean): void {
    this.waiting = waiting
    if (waiting) this.putOffTimeout()
    else if (this.putOff) this.restartTimeout(this.putOff)
  }

  private putOffTimeout(): void {
    const { socket } = this
    const { destroy } = socket
    socket.destroy = (...args): Socket => {
      const error: NodeJS.ErrnoException | undefined = args[0]
      if (!this.waiting || error?.code !== FETCH_TIMEOUT_CODE) return destroy.apply(socket, args)
      this.putOff = error
      return socket
    }
  }

  private restartTimeout(error: Error): void {
    const timer = setTimeout(() => this.socket.destroy(error), FETCH_TIMEOUT_MS).unref()
    for (const event of [this.opened, 'close']) this.socket.once(event, () => clearTimeout(timer))
  }
}
