import type { RequestListener } from 'node:http'
import type { LoadOrder } from '../../protocol/messages.js'
import { type FetchFunction, fetchHandler } from '../fetch/handler.js'
import { listenerHandler, serverHandler } from '../node/handler.js'
import { isHttpServer, listeningServer } from '../node/listen.js'
import type { Handler } from '../requests/exchange.js'

export type Namespace = Record<string, unknown>

/** What the runtime needs of a plugin, whatever its shape. */
export interface Shape {
  handler?: Handler
  start?: (env: NodeJS.ProcessEnv) => unknown
  stop?: () => unknown
  /** The framework's own clean-up. It comes after the app's SIGTERM listeners, which may need what it closes. */
  close?: () => unknown
}

const COMMENT = /\/\/.*|\/\*[\s\S]*?\*\//g
const SECOND_PARAMETER = /^[^(]*\(\s*(?:\{[^()]*?\}|[^,(){]*)\s*,\s*([\w$]+|\{)/

export async function detectShape(namespace: Namespace, kind: LoadOrder['handler']): Promise<Shape> {
  const outer = namespace.default as Namespace | undefined
  // CommonJS compiled from ESM has its default export one level down.
  const main = (await (outer?.default ?? outer)) as Namespace | undefined
  const plain = main != null && Object.getPrototypeOf(main) === Object.prototype
  const hooks: Shape = plain || main?.fetch ? { start: method(main, 'start'), stop: method(main, 'stop') } : {}
  // The server comes before the app that it serves, since a WebSocket server is attached to it.
  const listening = plain && main.fetch ? undefined : listeningServer()
  const exported = [main, ...['app', 'server'].map((name) => namespace[name] ?? outer?.[name])]
  for (const candidate of [listening, ...exported]) {
    const shape = await appShape(candidate as Namespace | undefined, kind)
    if (shape) return { ...hooks, ...shape }
  }
  if (typeof main === 'function' && !isClass(main)) return { handler: functionHandler(main, kind) }
  const fetch = method<FetchFunction>(namespace, 'fetch')
  return { ...hooks, handler: fetch && fetchHandler(fetch, process.env) }
}

export function isClass(value: unknown): boolean {
  return typeof value === 'function' && /^class\b/.test(Function.prototype.toString.call(value))
}

async function appShape(app: Namespace | undefined, kind: LoadOrder['handler']): Promise<Shape | undefined> {
  if (app == null) return undefined
  if (isHttpServer(app)) return { handler: serverHandler(app) }
  // Fastify
  if (isHttpServer(app.server) && typeof app.inject === 'function') {
    await method<() => unknown>(app, 'ready')?.()
    return { handler: serverHandler(app.server), close: method(app, 'close') }
  }
  // Koa
  const callback = Array.isArray(app.middleware) ? method<() => RequestListener>(app, 'callback') : undefined
  if (callback) return { handler: listenerHandler(callback()) }
  // Express
  if (typeof app === 'function' && typeof (app as Namespace).handle === 'function')
    return { handler: listenerHandler(app) }
  const fetch = method<FetchFunction>(app, 'fetch')
  return (
    fetch && {
      handler:
        kind === 'node' ? listenerHandler(fetch as unknown as RequestListener) : fetchHandler(fetch, process.env),
    }
  )
}

function functionHandler(handler: (...args: never[]) => unknown, kind: LoadOrder['handler']): Handler {
  const isListener = kind === 'auto' ? looksLikeListener(handler) : kind === 'node'
  return isListener ? listenerHandler(handler as RequestListener) : fetchHandler(handler as FetchFunction, process.env)
}

/** `(req, res)` and `(request, env)` differ only in their text. The manifest's `handler` settles a wrong guess. */
function looksLikeListener(handler: (...args: never[]) => unknown): boolean {
  if (handler.length < 2) return false
  const source = Function.prototype.toString.call(handler)
  const second = SECOND_PARAMETER.exec(source.slice(0, 1000).replace(COMMENT, ''))?.[1] ?? ''
  if (/^_*(res|rsp|reply)/i.test(second)) return true
  return !/^_*(env|\{)/i.test(second) && !/\bResponse\b/.test(source)
}

function method<T>(holder: Namespace, name: string): T | undefined {
  const value = holder[name]
  return typeof value === 'function' ? value.bind(holder) : undefined
}
