// What is taken out of an answer to a tenant token, so that it tells nothing of the host.
import type { Caller } from '../auth/caller.js'
import type { HostInfo, PluginStatus, ProcessCounts } from '../contract/status.js'

/** For an event, a log line or a process. */
export function withoutNode<T extends { node: string }>(caller: Caller, item: T): T {
  return caller.tenant === undefined ? item : { ...item, node: '' }
}

export function statusFor(caller: Caller, status: PluginStatus): PluginStatus {
  if (caller.tenant === undefined) return status
  const instances = status.instances.map((instance) => withoutNode(caller, instance))
  return { ...status, instances, lastKill: status.lastKill && withoutNode(caller, status.lastKill) }
}

/** It names each field that a tenant needs, so that one which is added later is not shown by mistake. */
export function hostForTenant(host: HostInfo, processes: ProcessCounts): HostInfo {
  const { version, apiVersion, gatewayUrl, domain } = host
  const sandbox = { mode: host.sandbox.mode, layers: [], note: '' }
  return { version, apiVersion, uptimeMs: 0, node: '', gatewayUrl, domain, sandbox, processes, nodes: [] }
}
