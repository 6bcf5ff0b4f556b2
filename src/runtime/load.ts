import { pathToFileURL } from 'node:url'
import type { LoadOrder, LoadReport } from '../protocol/messages.js'
import { limitGarbage } from './garbage.js'
import { tunnelTls } from './net/tls.js'
import { detectShape, type Namespace, type Shape } from './shapes.js'

export interface Plugin extends Shape {
  report: LoadReport
}

export async function loadPlugin(order: LoadOrder): Promise<Plugin> {
  limitGarbage(order.memoryMb)
  if (order.net) tunnelTls(order.net.extraCa)
  Object.assign(process.env, order.env)
  process.argv[1] = order.entry
  const api = { apiVersion: order.apiVersion, plugin: Object.freeze({ name: order.plugin, version: order.version }) }
  Object.defineProperty(globalThis, 'bulkhead', { value: Object.freeze(api), configurable: true, writable: true })

  const namespace: Namespace = await import(pathToFileURL(order.entry).href).catch(rethrowLocated)
  const shape = detectShape(namespace)
  if (shape.handler === undefined) throw new Error('The entry file exports no handler. Add `export default { fetch }`.')
  await shape.start?.(process.env)
  return { ...shape, report: { exports: [] } }
}

/** Node knows where a module's syntax error is, but adds that to the stack only when `vm` sees it thrown. */
function rethrowLocated(error: unknown): never {
  const unlocated = error instanceof SyntaxError && /^.*\n +at .*\(node:internal\/modules\//.test(error.stack ?? '')
  if (unlocated) process.getBuiltinModule('node:vm').runInNewContext('throw error', { error })
  throw error
}
