import type { Catalog } from '../catalog/catalog.js'
import type { Lease, MethodResult } from '../contract/calls.js'
import type { Activity } from '../supervisor/plugins/plugin-state.js'
import type { LogEntry } from '../supervisor/report/log-buffer.js'
import type { Supervisor } from '../supervisor/supervisor.js'

/** What a node does for the admin API of any node, its own included. Arguments and results travel as JSON. */
export interface NodeRpc {
  activity(ask: { names: string[] }): Promise<[name: string, activity: Activity][]>
  logs(ask: { name: string; limit: number; before?: number; after?: number }): Promise<LogEntry[]>
  kill(ask: { name: string }): Promise<number>
  /** Takes in a stop, and waits for the processes that it ends. */
  unload(ask: { name: string }): Promise<void>
  /** Takes in a deletion that is about to happen, and ends the plugin's processes. */
  forget(ask: { name: string }): Promise<void>
  liftQuarantine(ask: { name: string }): Promise<void>
  useObject(ask: { id: string; member: string; args: unknown[] }): Promise<MethodResult>
  renewObject(ask: { id: string; leaseMs?: number }): Promise<Lease>
  releaseObject(ask: { id: string }): Promise<void>
}

export function localRpc(catalog: Catalog, supervisor: Supervisor): NodeRpc {
  const { plugins, objects } = supervisor
  return {
    activity: async ({ names }) =>
      names.flatMap((name) => {
        const activity = plugins.get(name)?.activity()
        return activity ? [[name, activity]] : []
      }),
    logs: async ({ name, limit, before, after = 0 }) =>
      supervisor.logs.list(name, limit, before).filter(({ position }) => position > after),
    kill: async ({ name }) => (await plugins.get(name)?.kill()) ?? 0,
    async unload({ name }) {
      await catalog.sync()
      await catalog.find(name)?.unloaded
    },
    async forget({ name }) {
      await catalog.sync()
      await supervisor.forget(name)
    },
    async liftQuarantine({ name }) {
      for (const group of plugins.get(name)?.pools.values() ?? []) group.quarantine.lift()
      await catalog.sync()
    },
    useObject: ({ id, member, args }) => objects.use(id, member, args),
    renewObject: ({ id, leaseMs }) => objects.renew(id, leaseMs),
    releaseObject: ({ id }) => objects.release(id),
  }
}
