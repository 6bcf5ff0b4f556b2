// A plugin may call `listen` only after work of its own, such as connecting to a database.
import { Frame } from '../../protocol/frames.js'
import { NO_HTTP_HANDLER } from '../../protocol/messages.js'
import { writer } from '../channel.js'
import { serverHandler } from '../node/handler.js'
import { listeningServer } from '../node/listen.js'
import { runInOwnContext } from '../requests/async-context.js'
import type { Exchange, Handler } from '../requests/exchange.js'
import { markNewStretch, runAs } from '../requests/marker.js'
import { isWorking, pause, whileWorking } from './idle.js'
import { mentionsListen } from './mentions-listen.js'

/** The wait when the signs of a coming server are weak. Node does not list all its work: hashing a password is unseen. */
const SHORT_WAIT_MS = 1000
const LONG_WAIT_MS = 8000
/** A request that has waited keeps this much of its `timeoutMs`, or half if that is less. */
const RESERVE_MS = 2000

const now = performance.now.bind(performance)

/** For a script that exports nothing. The host's `startMs` bounds the wait. */
export async function untilScriptListens(entry: string): Promise<void> {
  await whileWorking(listeningServer)
  if (listeningServer() || !mentionsListen(entry)) return
  const until = now() + SHORT_WAIT_MS
  while (!listeningServer() && (now() < until || isWorking())) await pause()
}

/**
 * A plugin that exports functions is ready for calls at once. In the first moments of its process, a request is held
 * back for as long as a server may yet come.
 */
export function lateHandler(entry: string, timeoutMs: number): Handler {
  const loadedAt = now()
  const maxHeldMs = Math.max(timeoutMs / 2, timeoutMs - RESERVE_MS)
  let held: { exchange: Exchange; since: number }[] = []
  let handler: Handler | undefined
  let isLikely: boolean | undefined

  function mayYetListen(): boolean {
    const age = now() - loadedAt
    if (age >= LONG_WAIT_MS) return false
    isLikely ??= mentionsListen(entry)
    return age < SHORT_WAIT_MS ? isLikely || isWorking(held.length) : isLikely && isWorking(held.length)
  }

  function findHandler(): Handler | undefined {
    const server = handler ? undefined : listeningServer()
    if (server) writer.empty(Frame.NodeStyle, 0)
    handler ??= server && serverHandler(server)
    return handler
  }

  async function watch(): Promise<void> {
    while (held.length > 0) {
      await pause()
      held = held.filter(({ exchange }) => isOpen(exchange))
      const keepsWaiting = !listeningServer() && mayYetListen()
      const firstKept = keepsWaiting ? held.findIndex(({ since }) => now() - since < maxHeldMs) : -1
      const released = held.splice(0, firstKept === -1 ? held.length : firstKept)
      for (const { exchange } of released) setImmediate(release, exchange)
    }
  }

  function release(exchange: Exchange): void {
    if (!isOpen(exchange)) return
    markNewStretch(now(), exchange.id)
    runAs(exchange.id, () => runInOwnContext(() => answer(exchange)))
  }

  function answer(exchange: Exchange): void {
    try {
      const found = findHandler()
      if (found) found(exchange)
      else exchange.fail({ name: NO_HTTP_HANDLER, message: '' })
    } catch (error) {
      exchange.fail(error)
    }
  }

  return (exchange) => {
    if (held.length === 0 && (findHandler() || now() - loadedAt >= LONG_WAIT_MS)) answer(exchange)
    else if (held.push({ exchange, since: now() }) === 1) void watch()
  }
}

/** A stop waits for the handler of a cancelled request, unless it is told that there is none. */
function isOpen(exchange: Exchange): boolean {
  if (exchange.closed) exchange.noteHandled()
  return !exchange.closed
}
