import { createHash } from 'node:crypto'
import { isDeepStrictEqual } from 'node:util'
import type { EventDraft } from '../../contract/events.js'
import { LIVE } from '../../contract/names.js'
import { isFinal } from '../../contract/runs/run.js'
import type { Schedule } from '../../contract/runs/schedule.js'
import { isoTime } from '../../util/time/iso-time.js'
import { advanceSchedule, type Firing, MAX_SET_BACK_MS, planFrom } from '../../util/time/schedule-rules.js'
import type { Database } from '../database.js'
import type { Events } from '../events/events.js'
import type { EventIds } from '../events/ids.js'
import type { PluginRecord } from '../records.js'
import { fromKey, type Queries, type Tables, toKey } from '../tables.js'
import { LockedQueue } from './queue.js'
import { findByKey } from './runs.js'
import { failureEvent, queued, skipped } from './transitions.js'

const ROWS_AT_ONCE = 256

type Row = Tables['schedules']

/** Turns the firings of schedules into runs. Any node may try; the lock on the plugin's queue lets one succeed. */
export class Schedules {
  readonly #database: Database
  readonly #events: Events
  readonly #ids: EventIds

  constructor(database: Database, events: Events, ids: EventIds) {
    this.#database = database
    this.#events = events
    this.#ids = ids
  }

  /** Some of the plugins that need `fire` now. With none, `nextInMs` says when one will. */
  due(): Promise<{ plugins: string[]; nextInMs: number }> {
    return this.#database.run(async (db) => {
      const now = await this.#database.now(db)
      const some = db.selectFrom('schedules').select(['plugin', 'next_at']).limit(ROWS_AT_ONCE)
      const first = await some.where('next_at', 'is not', null).orderBy('next_at').execute()
      const plannedByAWrongClock = await some.where('planned_at', '>', now + MAX_SET_BACK_MS).execute()
      const rows = [...first.filter(({ next_at }) => Number(next_at) <= now), ...plannedByAWrongClock]
      const nextInMs = Number(first[0]?.next_at ?? Number.POSITIVE_INFINITY) - now
      return { plugins: [...new Set(rows.map(({ plugin }) => fromKey(plugin)))], nextInMs }
    })
  }

  /** Makes a run of each of the plugin's schedules that is due. */
  async fire(plugin: string): Promise<void> {
    const told = await this.#database.transaction(async (trx) => {
      const queue = await LockedQueue.open(trx, plugin)
      if (queue === undefined) return false
      const now = await this.#database.now(trx)
      const events: EventDraft[] = []
      for (const row of await rowsOf(trx, plugin)) {
        const plan = { nextAt: row.next_at === null ? null : Number(row.next_at), plannedAt: Number(row.planned_at) }
        const step = advanceSchedule(JSON.parse(row.record), plan, now, await isUnfinished(trx, row.last_run))
        if (step === undefined) continue
        const noted = step.firing && (await this.#addRun(trx, queue, row, step.firing, now, events))
        await trx
          .updateTable('schedules')
          .set({ next_at: step.plan.nextAt, planned_at: step.plan.plannedAt, ...noted })
          .where((eb) => eb.and({ plugin: row.plugin, id: row.id }))
          .execute()
      }
      await this.#events.insert(trx, events)
      return events.length > 0
    })
    if (told) this.#events.wake()
  }

  /** For up to 1,000 plugins: when each of their schedules fires next, in the order of the manifest. */
  async nextTimes(plugins: string[]): Promise<Map<string, (number | null)[]>> {
    const times = new Map(plugins.map((plugin): [string, (number | null)[]] => [plugin, []]))
    if (plugins.length === 0) return times
    const rows = await this.#database.run((db) =>
      db
        .selectFrom('schedules')
        .select(['plugin', 'position', 'next_at'])
        .where('plugin', 'in', plugins.map(toKey))
        .orderBy('position')
        .execute(),
    )
    for (const { plugin, next_at } of rows) times.get(fromKey(plugin))?.push(next_at === null ? null : Number(next_at))
    return times
  }

  /** Gives what the schedule's row must remember of it. */
  async #addRun(
    trx: Queries,
    queue: LockedQueue,
    row: Row,
    firing: Firing,
    now: number,
    events: EventDraft[],
  ): Promise<Partial<Row>> {
    const plugin = fromKey(row.plugin)
    // The row forgets what has fired when its schedule is taken out and put back, or the clock is set far back.
    const uniqueKey = `firing:${row.id}:${firing.at}`
    if (await findByKey(trx, plugin, uniqueKey)) return {}
    const { cron, timezone, ...call }: Schedule = JSON.parse(row.record)
    const schedule = { cron, timezone, at: isoTime(firing.at) }
    const made = queued(this.#ids.next(now), { plugin, ...call, schedule, at: firing.at }, now)
    const message = `The run ${row.last_run} of an earlier firing had not finished.`
    const run = {
      ...(firing.skipped ? skipped(made, { code: 'CONFLICT', message }, now) : made),
      tenant: queue.tenantId,
    }
    const refusal = await queue.refusalOf(run)
    if (refusal === undefined) {
      await queue.insert(run, uniqueKey)
      return { refused: 0, last_run: firing.skipped ? row.last_run : run.id }
    }
    // Only the first is recorded, or the records themselves would grow without a bound.
    if (row.refused) return {}
    const error = { code: refusal.code, message: refusal.message }
    await queue.insert(skipped(run, error, now), uniqueKey)
    events.push(failureEvent(run, error))
    return { refused: 1 }
  }
}

/**
 * Makes a plugin's rows those of its `live` version, or none while it is stopped or suspended. A schedule that stays
 * keeps its row, so that a deploy neither loses a firing nor repeats one.
 */
export async function syncSchedules(
  trx: Queries,
  database: Database,
  { name, stopped, policy, aliases, versions }: PluginRecord,
  tenantSuspended: boolean,
): Promise<void> {
  const live = versions.find(({ version }) => version === aliases[LIVE]?.version)
  const wanted = stopped || policy?.suspended || tenantSuspended ? [] : (live?.manifest.schedules ?? [])
  const records = wanted.map((schedule) => JSON.stringify(schedule))
  const stored = (await rowsOf(trx, name)).map(({ record }) => record)
  if (isDeepStrictEqual(stored, records)) return
  await LockedQueue.open(trx, name)
  const plugin = toKey(name)
  const old = await trx.deleteFrom('schedules').where('plugin', '=', plugin).returningAll().execute()
  const now = await database.now(trx)
  const rows = idsOf(wanted).map((id, position): Row => {
    const record = records[position] ?? ''
    const kept = old.find((row) => row.id === id)
    if (kept) return { ...kept, position, record }
    const { nextAt, plannedAt } = planFrom(JSON.parse(record), now)
    return { plugin, id, position, next_at: nextAt, planned_at: plannedAt, last_run: null, refused: 0, record }
  })
  if (rows.length > 0) await trx.insertInto('schedules').values(rows).execute()
}

/** A manifest may have the same schedule twice. */
function idsOf(schedules: Schedule[]): string[] {
  const hashes = schedules.map(({ retries: _, ...identity }) =>
    createHash('sha256').update(JSON.stringify(identity)).digest('hex').slice(0, 24),
  )
  return hashes.map((hash, index) => `${hash}-${hashes.slice(0, index).filter((other) => other === hash).length}`)
}

function rowsOf(db: Queries, plugin: string): Promise<Row[]> {
  return db.selectFrom('schedules').selectAll().where('plugin', '=', toKey(plugin)).orderBy('position').execute()
}

async function isUnfinished(db: Queries, id: string | null): Promise<boolean> {
  const row = id && (await db.selectFrom('runs').select('state').where('id', '=', id).executeTakeFirst())
  return row ? !isFinal(row.state) : false
}
