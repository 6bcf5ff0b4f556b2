import type { LoadOrder } from '../../protocol/messages.js'
import { callHandler } from '../calls/handler.js'
import { limitGarbage } from '../garbage-collection.js'
import { hostFunctions } from '../host-calls/functions.js'
import { kv } from '../host-calls/kv.js'
import { prepareGrantedNetwork } from '../net/granted.js'
import { leaveToHost } from '../net/own-server.js'
import { setRequestTimeout } from '../requests/exchange.js'
import { setBlockLimit } from '../requests/marker.js'
import type { Plugin } from './load-entry.js'

export async function loadPlugin(order: LoadOrder): Promise<Plugin> {
  keepLoopsInterruptible()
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
  const { loadEntry } = await import('./load-entry.js')
  return loadEntry({ ...order, entry: order.entry })
}

/**
 * An unrolled loop may never look for the interrupt that makes Node print its stack. The flag is set this late because
 * Node's own modules load more slowly under it.
 */
function keepLoopsInterruptible(): void {
  if (Number.parseInt(process.versions.v8, 10) < 13) return
  process.getBuiltinModule('node:v8').setFlagsFromString('--no-turboshaft-loop-unrolling')
}
