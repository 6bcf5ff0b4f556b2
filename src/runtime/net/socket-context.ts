// In Node a socket's events run in the async context of its handle. A tunnelled socket has no handle, and its bytes
// arrive on the channel that all callers share, so it keeps that context here.
import { AsyncResource } from 'node:async_hooks'
import type { Socket } from 'node:net'
import { onBuiltinLoad } from '../on-builtin-load.js'
import { runAs, runningExchangeId } from '../requests/marker.js'

const contexts = new WeakMap<object, SocketContext>()

export class SocketContext {
  private resource = newResource()
  /** The request that is blamed for a loop in one of the socket's listeners. */
  private owner = runningExchangeId()

  constructor(socket: Socket) {
    contexts.set(socket, this)
  }

  /** For what the channel brings. */
  run(work: () => void): void {
    this.resource.runInAsyncScope(work)
  }

  /** As `run`, from within code that goes on afterwards. */
  visit(work: () => void): void {
    keepingBlame(() => this.run(work))
  }

  /** Gives the socket to the code that is running now. */
  takeOver(): void {
    this.resource = newResource()
    this.owner = runningExchangeId()
  }

  /** A pool's socket serves many requests. Once a second one has written to it, its opener may well be innocent. */
  noteWrite(): void {
    const writer = runningExchangeId()
    if (this.owner !== 0 && writer !== 0 && writer !== this.owner) this.visit(() => runAs(0, () => this.takeOver()))
  }
}

/** Lets an agent that is handed `secure` find the context of the socket beneath it. */
export function shareContext(socket: Socket, secure: Socket): void {
  const context = contexts.get(socket)
  if (context) contexts.set(secure, context)
}

/** When an agent gives a kept-alive socket to another request, Node resets the context of the socket's handle. */
export function followAgents(): void {
  onBuiltinLoad(['http', 'https'], followClientRequests)
}

function followClientRequests(): void {
  const { ClientRequest } = process.getBuiltinModule('node:http')
  const { onSocket } = ClientRequest.prototype
  ClientRequest.prototype.onSocket = function (...args): void {
    contexts.get(args[0])?.takeOver()
    onSocket.apply(this, args)
  }
}

/** Makes `callback` run in the context that is current now. `AsyncResource.bind` does that too, but slowly. */
export function inCurrentContext<A extends unknown[]>(callback: (...args: A) => void): (...args: A) => void {
  const resource = newResource()
  return (...args) => keepingBlame(() => resource.runInAsyncScope(callback, undefined, ...args))
}

/** Entering a resource marks its request as the running one, and leaving it does not undo that. */
function keepingBlame(work: () => void): void {
  const running = runningExchangeId()
  work()
  runAs(running, () => {})
}

function newResource(): AsyncResource {
  return new AsyncResource('BULKHEAD_SOCKET')
}
