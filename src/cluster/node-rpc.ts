import type { Tokens } from '../auth/tokens.js'
import type { Catalog } from '../catalog/catalog.js'
import type { Lease, MethodResult } from '../contract/calls.js'
import type { HookCounters } from '../contract/hooks/hook.js'
import type { Used } from '../contract/tenants/tenant.js'
import type { Reconciler } from '../deploy/reconciler.js'
import { argumentsOf } from '../invoke/arguments.js'
import type { Reach, Tally } from '../invoke/hooks/tallies.js'
import type { Invoker } from '../invoke/invoker.js'
import type { Activity, LogEntry, Supervisor } from '../supervisor/index.js'

export type TenantLoad = Pick<Used, 'processes' | 'requestsPerSecond'>

/** What a node does for the admin API of any node, its own included. Arguments and results travel as JSON. */
export interface NodeRpc {
  activity(ask: { names: string[] }): Promise<[name: string, activity: Activity][]>
  logs(ask: { name: string; limit: number; before?: number; after?: number }): Promise<LogEntry[]>
  tenantLoads(ask: { ids: string[] }): Promise<[id: string, load: TenantLoad][]>
  hookCounters(ask: Reach & { hooks: string[] }): Promise<[hook: string, counters: HookCounters][]>
  hookTallies(ask: { hook: string; names: string[] }): Promise<[name: string, tally: Tally][]>
  /** Takes in the latest plugins, tenants, hooks, functions and tokens. */
  update(ask: object): Promise<void>
  kill(ask: { name: string; actor?: string }): Promise<number>
  /** Takes in a stop, and waits for the processes that it ends. */
  unload(ask: { name: string }): Promise<void>
  /** Takes in a deletion that is about to happen, and ends the plugin's processes. */
  forget(ask: { name: string }): Promise<void>
  liftQuarantine(ask: { name: string }): Promise<void>
  useObject(ask: {
    id: string
    member: string
    args: unknown[]
    undefinedArgs?: number[]
    context?: unknown
  }): Promise<MethodResult>
  renewObject(ask: { id: string; leaseMs?: number }): Promise<Lease>
  releaseObject(ask: { id: string }): Promise<void>
}

export interface NodeRpcDeps {
  catalog: Catalog
  invoker: Invoker
  reconciler: Reconciler
  supervisor: Supervisor
  tokens: Tokens
}

export function localRpc({ catalog, invoker, reconciler, supervisor, tokens }: NodeRpcDeps): NodeRpc {
  return {
    activity: async ({ names }) =>
      names.flatMap((name) => {
        const activity = supervisor.status(name)
        return activity ? [[name, activity]] : []
      }),
    logs: async ({ name, limit, before, after = 0 }) =>
      supervisor.logs.list(name, limit, before).filter(({ position }) => position > after),
    tenantLoads: async ({ ids }) =>
      ids.map((id) => [id, { processes: supervisor.processesOf(id), requestsPerSecond: invoker.requestRateOf(id) }]),
    hookCounters: async (ask) => ask.hooks.map((hook) => [hook, invoker.hooks.tallies.total(hook, ask)]),
    hookTallies: async ({ hook, names }) => invoker.hooks.tallies.of(hook, names),
    update: () => catalog.sync().then(() => tokens.sync()),
    kill: ({ name, actor }) => supervisor.kill(name, actor),
    async unload({ name }) {
      await catalog.sync()
      const plugin = catalog.find(name)
      if (plugin) await reconciler.unloaded(plugin)
    },
    async forget({ name }) {
      await catalog.sync()
      await supervisor.forget(name)
    },
    async liftQuarantine({ name }) {
      supervisor.liftQuarantine(name)
      await catalog.sync()
    },
    useObject: async (ask) => invoker.useObject(ask.id, ask.member, argumentsOf(ask)),
    renewObject: ({ id, leaseMs }) => invoker.renewObject(id, leaseMs),
    releaseObject: ({ id }) => invoker.releaseObject(id),
  }
}
