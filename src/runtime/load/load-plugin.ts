import { pathToFileURL } from 'node:url'
import { type LoadOrder, type LoadReport, MAX_EXPORTS, NO_HTTP_HANDLER } from '../../protocol/messages.js'
import { findExports } from '../calls/exports.js'
import { callHandler } from '../calls/handler.js'
import { rethrowLocated } from '../errors/thrown.js'
import { traceExceptions } from '../errors/trace-exceptions.js'
import { limitGarbage } from '../garbage-collection.js'
import { kv } from '../host-calls/kv.js'
import { tunnelTls } from '../net/tls.js'
import { isNodeStyle, serverHandler } from '../node/handler.js'
import { listeningServer, runAsMainIfServer } from '../node/listen.js'
import { type Handler, setRequestTimeout } from '../requests/exchange.js'
import { setBlockLimit } from '../requests/marker.js'
import { whileWorking } from './idle.js'
import { detectShape, type Namespace, type Shape } from './shapes.js'

const NO_HANDLER =
  'The entry file exports no handler or function, and starts no HTTP server. Add `export default { fetch }`, export an app, or call `listen`.'

export interface Plugin extends Shape {
  calls: Handler
  report: LoadReport
}

export async function loadPlugin(order: LoadOrder): Promise<Plugin> {
  process.chdir(order.appDir)
  limitGarbage(order.memoryMb)
  setRequestTimeout(order.timeoutMs)
  setBlockLimit(order.blockMs)
  if (order.net) tunnelTls(order.net.extraCa)
  // The host's setting for this process alone, which took effect at its start.
  delete process.env.GLIBC_TUNABLES
  Object.assign(process.env, order.env)
  const api = { apiVersion: order.apiVersion, plugin: Object.freeze({ name: order.plugin, version: order.version }) }
  Object.defineProperty(globalThis, 'bulkhead', {
    value: Object.freeze({ ...api, kv }),
    configurable: true,
    writable: true,
  })

  if (order.entry === undefined) return { calls: callHandler(new Map()), report: { exports: [] } }
  if (order.traceExceptions) traceExceptions()
  process.argv[1] = order.entry
  runAsMainIfServer(order.entry)
  const namespace: Namespace = await import(pathToFileURL(order.entry).href).catch(rethrowLocated)
  let shape = await detectShape(namespace, order.handler)
  const exports = findExports(namespace)
  if (shape.handler === undefined && order.needsHandler && exports.size === 0) {
    // A script may listen only after some work of its own.
    await whileWorking(listeningServer)
    shape = await detectShape(namespace, order.handler)
    if (shape.handler === undefined) throw new Error(NO_HANDLER)
  }
  await shape.start?.(process.env)
  const listed = [...exports.values()].slice(0, MAX_EXPORTS).map(({ name, kind }) => ({ name, kind }))
  const report = { exports: listed, nodeStyle: isNodeStyle() }
  return { ...shape, handler: shape.handler ?? lateHandler(), calls: callHandler(exports), report }
}

/** A plugin that exports functions is not waited for, and may yet start a server. */
function lateHandler(): Handler {
  let handler: Handler | undefined
  return (exchange) => {
    const server = handler ? undefined : listeningServer()
    handler ??= server && serverHandler(server)
    if (handler) handler(exchange)
    else exchange.fail({ name: NO_HTTP_HANDLER, message: '' })
  }
}
