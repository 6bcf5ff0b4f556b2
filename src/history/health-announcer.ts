import type { Catalog } from '../catalog/catalog.js'
import type { CatalogPlugin } from '../catalog/catalog-plugin.js'
import type { Cluster } from '../cluster/cluster.js'
import { healthOf } from '../cluster/views.js'
import { messageOf } from '../contract/errors.js'
import type { Health } from '../contract/history/health.js'
import type { Logger } from '../contract/logger.js'
import { LIVE } from '../contract/names.js'
import type { Announced, Unhealthy } from '../store/history/unhealthy.js'
import { judgeHealth, NOTHING_SEEN, type Supervisor } from '../supervisor/index.js'
import { HealthDamper } from './health-damper.js'

const REVIEW_MS = 1000
/** How often a node that has seen no trouble looks for any that another node announced, and may not live to end. */
const QUIET_REVIEW_MS = 10_000

export interface AnnouncerDeps {
  catalog: Catalog
  cluster: Cluster
  supervisor: Supervisor
  unhealthy: Unhealthy
  log: Logger
}

/** Writes the `health` events. Every node runs one, and judges by what all nodes have seen. */
export class HealthAnnouncer {
  private readonly deps: AnnouncerDeps
  private readonly dampers = new Map<string, HealthDamper>()
  private readonly timer = setInterval(() => this.tick(), REVIEW_MS).unref()
  private reviewing: Promise<void> | undefined
  /** When a review that found nothing to judge last ran. */
  private quietAt: number | undefined
  private closed = false

  constructor(deps: AnnouncerDeps) {
    this.deps = deps
  }

  async close(): Promise<void> {
    this.closed = true
    clearInterval(this.timer)
    await this.reviewing
  }

  private tick(): void {
    this.reviewing ??= this.review()
      .catch((error: unknown) => this.deps.log.debug({ error: messageOf(error) }, 'could not review health'))
      .finally(() => {
        this.reviewing = undefined
      })
  }

  private async review(): Promise<void> {
    const { catalog, cluster, supervisor, unhealthy } = this.deps
    const now = performance.now()
    const troubled = supervisor.troubled()
    const isQuiet = this.quietAt !== undefined && (!cluster.shared || now - this.quietAt < QUIET_REVIEW_MS)
    if (troubled.length === 0 && isQuiet) return
    const announced = await unhealthy.all()
    const judged = new Set([...troubled, ...announced.keys()])
    this.quietAt = judged.size === 0 ? now : undefined
    const healths = judged.size > 0 ? await healthOf(cluster, { plugins: [...judged] }) : new Map<string, Health>()
    for (const name of new Set([...judged, ...this.dampers.keys()])) {
      const plugin = catalog.find(name)
      if (plugin === undefined) this.dampers.delete(name)
      else if (!this.closed)
        await this.judge(plugin, healths.get(name) ?? judgeHealth(NOTHING_SEEN), announced.get(name))
    }
  }

  private async judge({ record, tenant }: CatalogPlugin, health: Health, before: Announced | undefined): Promise<void> {
    const { name: plugin, aliases } = record
    const { state, reason } = health
    const now = performance.now()
    const version = aliases[LIVE]?.version ?? null
    const live = [version, aliases[LIVE]?.canary?.version ?? []].flat().join(' ')
    const damper = this.dampers.get(plugin) ?? new HealthDamper()
    this.dampers.set(plugin, damper)
    const liveMoved = before !== undefined && before.live !== live
    if (!damper.decide({ announced: before?.state, current: state, liveMoved }, now)) {
      if (damper.isSettled(now)) this.dampers.delete(plugin)
      return
    }
    const after = state === 'failing' || state === 'degraded' ? { state, live } : undefined
    const fields = { plugin, ...(tenant && { tenant: tenant.id }), version, state, previous: before?.state ?? null }
    const message = `Now ${state}. ${reason}`
    await this.deps.unhealthy.change(before, after, { type: 'health', ...fields, message })
  }
}
