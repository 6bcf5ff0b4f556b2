import type { CatalogPlugin } from '../catalog/catalog-plugin.js'
import { LIVE } from '../contract/names.js'
import type { Schedule, ScheduleStatus } from '../contract/runs/schedule.js'
import type { PluginStatus, VersionInfo } from '../contract/status.js'
import type { PluginRecord, VersionRecord } from '../store/records.js'
import type { Store } from '../store/store.js'
import { type Activity, emptyCounters, judgeHealth, NOTHING_SEEN } from '../supervisor/index.js'

/** Joins what is stored about plugins with what is running. */
export async function describePlugins(
  plugins: CatalogPlugin[],
  activities: Map<string, Activity>,
  { events, schedules }: Pick<Store, 'events' | 'schedules'>,
): Promise<PluginStatus[]> {
  // A status is wanted most when something is wrong, the database included.
  const lastKills = await events.lastKills(plugins.map(({ record }) => record.name)).catch(() => undefined)
  const scheduled = plugins.flatMap(({ record, live }) => (live?.manifest.schedules?.length ? record.name : []))
  const nextTimes = await schedules.nextTimes(scheduled).catch(() => undefined)
  return plugins.map((plugin) => {
    const { record, live } = plugin
    const config = plugin.config()
    const activity = activities.get(record.name)
    return {
      name: record.name,
      description: live?.manifest.description ?? null,
      state: plugin.policy.suspended ? 'stopped' : stateOf(record, activity),
      health: judgeHealth(activity?.health ?? NOTHING_SEEN),
      trust: record.trust,
      tenant: plugin.tenant?.id ?? null,
      policy: record.policy ?? null,
      suspended: plugin.policy.suspended,
      aliases: record.aliases,
      envKeys: Object.keys(config?.env ?? {}).sort(),
      secretKeys: Object.keys(config?.secrets ?? {}).sort(),
      traceExceptions: record.traceExceptions ?? live?.manifest.traceExceptions ?? false,
      instances: activity?.instances ?? [],
      counters: activity?.counters ?? emptyCounters(),
      lastKill: lastKills?.get(record.name) ?? null,
      schedules: describeSchedules(live?.manifest.schedules, nextTimes?.get(record.name)),
    }
  })
}

export function describeVersion(name: string, record: VersionRecord): VersionInfo {
  const { version, digest, exports, manifest, createdAt } = record
  return { name, version, digest, exports, manifest, sizeBytes: record.source.size, createdAt }
}

function describeSchedules(schedules: Schedule[] = [], nextTimes: (number | null)[] = []): ScheduleStatus[] {
  return schedules.map(({ cron, timezone, export: name }, index) => {
    const nextAt = nextTimes[index]
    return { cron, timezone, export: name, nextAt: nextAt ? new Date(nextAt).toISOString() : null }
  })
}

function stateOf(record: PluginRecord, activity: Activity | undefined): PluginStatus['state'] {
  if (record.stopped) return 'stopped'
  if (activity === undefined) return 'idle'
  if (activity.quarantined.includes(record.aliases[LIVE]?.version ?? '')) return 'quarantined'
  if (activity.instances.some(({ state }) => state === 'ready' || state === 'draining')) return 'running'
  return activity.launching || activity.instances.some(({ state }) => state === 'starting') ? 'starting' : 'idle'
}
