import { cpuBudget, PROCESS_START_MS } from '../../util/fairness/cpu-budget.js'
import { FairQueue } from '../../util/fairness/fair-queue.js'
import type { Results, Task } from './messages.js'
import { type PoolOptions, WorkerPool } from './pool.js'

export interface TenantWorkers {
  /** The tasks, in the plural, for a refusal. */
  what: string
  /** For all tenants together. One tenant uses one at a time. */
  maxWorkers: number
  /** Whether the tasks count against a tenant's CPU budget, and wait when that is used up. */
  budgeted: boolean
}

/** One pool of workers for tasks that have no tenant, and another at which tenants take turns. */
export class SharedPool {
  readonly #withoutTenant: WorkerPool
  readonly #tenants: WorkerPool
  readonly #turns: FairQueue
  readonly #budgeted: boolean
  #closed = false

  constructor(options: PoolOptions, { what, maxWorkers, budgeted }: TenantWorkers) {
    this.#withoutTenant = new WorkerPool(options)
    this.#tenants = new WorkerPool({ ...options, maxWorkers })
    this.#budgeted = budgeted
    this.#turns = new FairQueue({
      what,
      eachTenant: { places: 1, waiting: 128 },
      allTenants: { places: maxWorkers, waiting: 1024 },
      mayStart: (tenant) => !budgeted || this.#closed || cpuBudget.allows(tenant),
    })
  }

  async run<T extends Task>(task: T, tenant: string | undefined, signal?: AbortSignal): Promise<Results[T['kind']]> {
    if (tenant === undefined) return this.#withoutTenant.run(task, signal)
    const release = await this.#turns.take(tenant, signal)
    // A new version also replaces the plugin's processes, and nothing else charges for that.
    const restartMs = task.kind === 'build' ? PROCESS_START_MS : 0
    const charge = (cpuMs: number): void => cpuBudget.charge(tenant, cpuMs + restartMs)
    return this.#tenants.run(task, signal, this.#budgeted ? charge : undefined).finally(release)
  }

  async close(): Promise<void> {
    this.#closed = true
    await Promise.all([this.#withoutTenant.close(), this.#tenants.close()])
  }
}
