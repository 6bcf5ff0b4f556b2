import { pathToFileURL } from 'node:url'
import { type LoadOrder, type LoadReport, MAX_EXPORTS } from '../../protocol/messages.js'
import { findExports } from '../calls/exports.js'
import { callHandler } from '../calls/handler.js'
import { rethrowLocated } from '../errors/thrown.js'
import { traceExceptions } from '../errors/trace-exceptions.js'
import { limitGarbage } from '../garbage-collection.js'
import { hostFunctions } from '../host-calls/functions.js'
import { kv } from '../host-calls/kv.js'
import { prepareGrantedNetwork } from '../net/granted.js'
import { leaveToHost } from '../net/own-server.js'
import { isNodeStyle } from '../node/handler.js'
import { runAsMainIfServer } from '../node/listen.js'
import { type Handler, setRequestTimeout } from '../requests/exchange.js'
import { setBlockLimit } from '../requests/marker.js'
import { noHandlerError, shapeWarnings } from './foreign-shapes.js'
import { lateHandler, untilScriptListens } from './late-server.js'
import type { Namespace } from './members.js'
import { secondServerWarnings } from './second-server.js'
import { detectShape, type Shape } from './shapes.js'

export interface Plugin extends Shape {
  calls: Handler
  report: LoadReport
}

export async function loadPlugin(order: LoadOrder): Promise<Plugin> {
  process.chdir(order.appDir)
  limitGarbage(order.memoryMb)
  setRequestTimeout(order.timeoutMs)
  setBlockLimit(order.blockMs)
  leaveToHost(order.net?.loopbackPorts ?? [])
  if (order.net) prepareGrantedNetwork(order.net.extraCa)
  // The host's setting for this process alone, which took effect at its start.
  delete process.env.GLIBC_TUNABLES
  Object.assign(process.env, order.env)
  const api = { apiVersion: order.apiVersion, plugin: Object.freeze({ name: order.plugin, version: order.version }) }
  Object.defineProperty(globalThis, 'bulkhead', {
    value: Object.freeze({ ...api, kv, host: hostFunctions }),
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
    await untilScriptListens(order.entry)
    shape = await detectShape(namespace, order.handler)
    if (shape.handler === undefined) throw await noHandlerError(namespace)
  }
  await shape.start?.(process.env)
  const listed = [...exports.values()].slice(0, MAX_EXPORTS).map(({ name, kind }) => ({ name, kind }))
  const warnings = order.trial
    ? [...(await shapeWarnings(namespace, exports, shape, order)), ...secondServerWarnings()]
    : undefined
  const report = { exports: listed, nodeStyle: isNodeStyle(), warnings }
  const handler = shape.handler ?? lateHandler(order.entry, order.timeoutMs)
  return { ...shape, handler, calls: callHandler(exports), report }
}
