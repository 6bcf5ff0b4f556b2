import { pathToFileURL } from 'node:url'
import type { LoadOrder, LoadReport } from '../protocol/messages.js'
import { awaitsHost } from './ask.js'
import { limitGarbage } from './garbage.js'
import { tunnelTls } from './net/tls.js'
import { listeningServer, runAsMainIfServer } from './node/listen.js'
import { detectShape, type Namespace, type Shape } from './shapes.js'

/** The channel and the output, and the immediate in which the runtime looks and flushes. */
const IDLE_KINDS = ['PipeWrap', 'Immediate']
const NO_HANDLER =
  'The entry file exports no handler and starts no HTTP server. Add `export default { fetch }`, export an app, or call `listen`.'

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

  runAsMainIfServer(order.entry)
  const namespace: Namespace = await import(pathToFileURL(order.entry).href).catch(rethrowLocated)
  let shape = await detectShape(namespace, order.handler)
  if (shape.handler === undefined && order.needsHandler) {
    await listeningOrDone()
    shape = await detectShape(namespace, order.handler)
    if (shape.handler === undefined) throw new Error(NO_HANDLER)
  }
  await shape.start?.(process.env)
  return { ...shape, report: { exports: [] } }
}

/** A script may listen only after some work of its own. Waits for that, or until it has nothing left to do. */
async function listeningOrDone(): Promise<void> {
  do await new Promise((resolve) => setTimeout(() => setImmediate(resolve), 5))
  while (
    !listeningServer() &&
    (awaitsHost() || process.getActiveResourcesInfo().some((kind) => !IDLE_KINDS.includes(kind)))
  )
}

/** Node knows where a module's syntax error is, but adds that to the stack only when `vm` sees it thrown. */
function rethrowLocated(error: unknown): never {
  const unlocated = error instanceof SyntaxError && /^.*\n +at .*\(node:internal\/modules\//.test(error.stack ?? '')
  if (unlocated) process.getBuiltinModule('node:vm').runInNewContext('throw error', { error })
  throw error
}
