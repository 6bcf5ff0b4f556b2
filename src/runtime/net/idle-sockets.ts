// Kept-alive HTTP connections could hold every place under `limits.connections` while others wait. The host cannot tell
// an idle connection from a slow one, so it says which places are wanted, and the process closes those that are idle.
// An HTTP client expects that of any server. No other kind of connection is ever closed.
import type { Socket } from 'node:net'

interface IdleState {
  /** The socket that the client holds: the TLS one, if there is one. */
  socket: Socket
  /** Its client calls `unref` when it has no request left for the socket, and `ref` when it has one again. */
  pooled: boolean
  idle: boolean
  wanted: boolean
}

const states = new WeakMap<object, IdleState>()

export function watchHttpPools(): void {
  const prototype = process.getBuiltinModule('node:http').Agent.prototype as unknown as {
    keepSocketAlive(socket: Socket): unknown
  }
  const { keepSocketAlive } = prototype
  prototype.keepSocketAlive = function (socket): unknown {
    const kept = keepSocketAlive.call(this, socket)
    setIdle(socket, true)
    return kept
  }
  process.getBuiltinModule('node:diagnostics_channel').subscribe('undici:client:connected', (message) => {
    const state = states.get((message as { socket: Socket }).socket)
    if (state) state.pooled = true
  })
}

export function trackIdleState(socket: Socket): void {
  states.set(socket, { socket, pooled: false, idle: false, wanted: false })
}

export function shareIdleState(socket: Socket, secure: Socket): void {
  const state = states.get(socket)
  if (state) states.set(secure, Object.assign(state, { socket: secure, pooled: false, idle: false }))
}

export function markBusy<S extends Socket>(socket: S): S {
  setIdle(socket, false)
  return socket
}

export function markUnreferenced<S extends Socket>(socket: S): S {
  if (states.get(socket)?.pooled) setIdle(socket, true)
  return socket
}

export function closeWhenIdle(socket: Socket): void {
  const state = states.get(socket)
  if (state === undefined) return
  state.wanted = true
  closeIfIdle(state)
}

function setIdle(socket: Socket, idle: boolean): void {
  const state = states.get(socket)
  if (state === undefined) return
  state.idle = idle
  // The client is in the midst of putting the socket away, and may yet take it out again.
  if (idle && state.wanted) setImmediate(closeIfIdle, state)
}

function closeIfIdle({ idle, socket }: IdleState): void {
  // An agent drops a socket at this event. Otherwise it could hand it out before `close`.
  if (idle && !socket.destroyed) socket.destroy().emit('agentRemove')
}
