import { type LoadOrder, type LoadReport, MAX_EXPORTS } from '../../protocol/messages.js'
import { findExports } from '../calls/exports.js'
import { callHandler } from '../calls/handler.js'
import { rethrowLocated } from '../errors/thrown.js'
import { traceExceptions } from '../errors/trace-exceptions.js'
import { isNodeStyle } from '../node/handler.js'
import { runAsMainIfServer } from '../node/listen.js'
import type { Handler } from '../requests/exchange.js'
import { noHandlerError, shapeWarnings } from './foreign-shapes.js'
import { importEntry } from './import-entry.js'
import { lateHandler, untilScriptListens } from './late-server.js'
import type { Namespace } from './members.js'
import { secondServerWarnings } from './second-server.js'
import { detectShape, type Shape } from './shapes.js'

export interface Plugin extends Shape {
  calls: Handler
  report: LoadReport
}

/** Runs the bundle's entry file, and finds out how to serve what it exports. */
export async function loadEntry(order: LoadOrder & { entry: string }): Promise<Plugin> {
  if (order.traceExceptions) traceExceptions()
  process.argv[1] = order.entry
  runAsMainIfServer(order.entry)
  const namespace: Namespace = await importEntry(order.entry).catch(rethrowLocated)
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
