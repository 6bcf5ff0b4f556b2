import type { RequestListener } from 'node:http'
import type { LoadOrder } from '../../protocol/messages.js'
import { type FetchFunction, fetchHandler } from '../fetch/handler.js'
import { listenerHandler, serverHandler } from '../node/handler.js'
import { isHttpServer, listeningServer } from '../node/listen.js'
import type { Handler } from '../requests/exchange.js'
import { answersAnyName, isClass, isPlain, member, method, type Namespace } from './members.js'
import { type AnyFunction, looksLikeListener } from './signature.js'

/** What the runtime needs of a plugin, whatever its shape. */
export interface Shape {
  handler?: Handler
  start?: (env: NodeJS.ProcessEnv) => unknown
  stop?: () => unknown
  /** The framework's own clean-up. It comes after the app's SIGTERM listeners, which may need what it closes. */
  close?: () => unknown
}

/** The default export. It is in a box, because a promise would take any value with a `then` for another promise. */
export async function defaultExport(namespace: Namespace): Promise<{ main: unknown }> {
  // CommonJS compiled from ESM has its default export one level down.
  const main = member(namespace.default, 'default') ?? namespace.default
  return { main: member(main, 'then') === undefined ? main : await main }
}

export async function detectShape(namespace: Namespace, kind: LoadOrder['handler']): Promise<Shape> {
  const { main } = await defaultExport(namespace)
  const hasFetch = Boolean(member(main, 'fetch'))
  const hooks: Shape = isPlain(main) || hasFetch ? { start: method(main, 'start'), stop: method(main, 'stop') } : {}
  // The server comes before the app that it serves, since a WebSocket server is attached to it.
  const listening = isPlain(main) && hasFetch ? undefined : listeningServer()
  const exported = [main, ...['app', 'server'].map((name) => namespace[name] ?? member(namespace.default, name))]
  for (const candidate of [listening, ...exported]) {
    const shape = await appShape(candidate, kind)
    if (shape) return { ...hooks, ...shape }
  }
  if (typeof main === 'function' && !isClass(main)) return { handler: functionHandler(main as AnyFunction, kind) }
  const fetch = method<FetchFunction>(namespace, 'fetch')
  return { ...hooks, handler: fetch && fetchHandler(fetch, process.env) }
}

async function appShape(app: unknown, kind: LoadOrder['handler']): Promise<Shape | undefined> {
  if (app == null) return undefined
  if (isHttpServer(app)) return { handler: serverHandler(app) }
  // Fastify
  const server = member(app, 'server')
  if (isHttpServer(server) && method(app, 'inject')) {
    await method<() => unknown>(app, 'ready')?.()
    return { handler: serverHandler(server), close: method(app, 'close') }
  }
  // Koa
  const callback = Array.isArray(member(app, 'middleware')) ? method<() => RequestListener>(app, 'callback') : undefined
  if (callback) return { handler: listenerHandler(callback()) }
  // Express
  if (typeof app === 'function' && method(app, 'handle')) return { handler: listenerHandler(app as RequestListener) }
  const fetch = method<FetchFunction>(app, 'fetch') ?? proxiedFetch(app)
  return (
    fetch && {
      handler:
        kind === 'node' ? listenerHandler(fetch as unknown as RequestListener) : fetchHandler(fetch, process.env),
    }
  )
}

/** For a Proxy that answers any name and declares no `fetch`. Routers of that kind used to call it `handle`. */
function proxiedFetch(app: object): FetchFunction | undefined {
  if (!answersAnyName(app)) return undefined
  try {
    const fetch = member(app, 'handle') ?? (app as Namespace).fetch
    return typeof fetch === 'function' ? fetch.bind(app) : undefined
  } catch {
    return undefined
  }
}

function functionHandler(handler: AnyFunction, kind: LoadOrder['handler']): Handler {
  const isListener = kind === 'auto' ? looksLikeListener(handler) : kind === 'node'
  return isListener ? listenerHandler(handler as RequestListener) : fetchHandler(handler as FetchFunction, process.env)
}
