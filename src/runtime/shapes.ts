import type { Handler } from './exchange.js'
import { type FetchFunction, fetchHandler } from './fetch/handler.js'

export type Namespace = Record<string, unknown>

/** What the runtime needs of a plugin, whatever its shape. */
export interface Shape {
  handler?: Handler
  start?: (env: NodeJS.ProcessEnv) => unknown
  stop?: () => unknown
}

export function detectShape(namespace: Namespace): Shape {
  const main = defaultExport(namespace)
  const holder = (main ?? namespace) as Namespace
  const fetch = method<FetchFunction>(holder, 'fetch')
  return {
    handler: fetch && fetchHandler(fetch, process.env),
    start: main ? method(holder, 'start') : undefined,
    stop: main ? method(holder, 'stop') : undefined,
  }
}

/** CommonJS compiled from ESM has its default export one level down. */
function defaultExport(namespace: Namespace): unknown {
  const outer = namespace.default as Namespace | undefined
  return outer?.default ?? outer
}

function method<T>(holder: Namespace, name: string): T | undefined {
  const value = holder[name]
  return typeof value === 'function' ? value.bind(holder) : undefined
}
