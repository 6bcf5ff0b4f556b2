import { BulkheadError } from '../../contract/errors.js'
import type { EventDraft } from '../../contract/events.js'
import { MB } from '../../contract/names.js'
import type { Page } from '../../contract/schema.js'
import type { Database } from '../database.js'
import type { Events } from '../events/events.js'
import type { EventIds } from '../events/ids.js'
import { fromKey, type Queries, toKey } from '../tables.js'
import { type ChangeRun, createChangeRun } from './change-run.js'
import { LockedQueue } from './queue.js'
import { type RunQuery, readRun, type StoredRun, selectNewest, toRun } from './rows.js'
import { cancelled, type NewRun, queued, retried } from './transitions.js'

const KEEP_FINISHED_MS = 7 * 86_400_000
const ROWS_PER_DELETE = 500
/** A page ends early once its runs take this much. */
const PAGE_BYTES = 4 * MB

/** What callers do with runs. `claims.ts` has what the nodes that run them do. */
export class Runs {
  readonly #database: Database
  readonly #events: Events
  readonly #change: ChangeRun
  readonly #ids: EventIds

  constructor(database: Database, events: Events, ids: EventIds) {
    this.#database = database
    this.#events = events
    this.#change = createChangeRun(database, events)
    this.#ids = ids
  }

  /** Undefined if there is no such plugin. Throws QUOTA_EXCEEDED, unless the run's `key` names one that is stored. */
  add(given: NewRun): Promise<{ run: StoredRun; created: boolean } | undefined> {
    return this.#database.transaction(async (trx) => {
      const queue = await LockedQueue.open(trx, given.plugin)
      if (queue === undefined) return undefined
      const uniqueKey = given.key ? callersKey(given.key) : null
      const first = uniqueKey && (await findByKey(trx, given.plugin, uniqueKey))
      if (first) return { run: first, created: false }
      const now = await this.#database.now(trx)
      const run = { ...queued(this.#ids.next(now), given, now), tenant: queue.tenantId }
      const refusal = await queue.refusalOf(run)
      if (refusal) throw refusal
      await queue.insert(run, uniqueKey)
      return { run, created: true }
    })
  }

  get(id: string): Promise<StoredRun | undefined> {
    return this.#database.run((db) => readRun(db, id))
  }

  getByKey(plugin: string, key: string): Promise<StoredRun | undefined> {
    return this.#database.run((db) => findByKey(db, plugin, callersKey(key)))
  }

  /** Newest first. */
  list(query: RunQuery, limit: number, cursor?: string): Promise<Page<StoredRun>> {
    return this.#database.snapshot(async (trx) => {
      const heads = await selectNewest(trx, query, limit + 1, cursor)
      const ids: string[] = []
      let bytes = 0
      for (const head of heads.slice(0, limit)) {
        if (bytes >= PAGE_BYTES) break
        ids.push(head.id)
        bytes += head.bytes
      }
      if (ids.length === 0) return { items: [], next: null }
      const rows = await trx.selectFrom('runs').selectAll().where('id', 'in', ids).orderBy('id', 'desc').execute()
      return { items: rows.map(toRun), next: heads.length > ids.length ? (ids.at(-1) ?? null) : null }
    })
  }

  /** Cancelling twice is harmless, and stores `event` once. */
  cancel(id: string, event: EventDraft): Promise<StoredRun | undefined> {
    return this.#change(id, ({ run }, now) =>
      run.state === 'cancelled' ? undefined : { run: cancelled(run, now), events: [event] },
    )
  }

  retry(id: string, event: EventDraft): Promise<StoredRun | undefined> {
    return this.#change(id, async (old, now, queue) => {
      const run = retried(old.run, now)
      const refusal = await queue.refusalOf(run, old)
      if (refusal) throw refusal
      return { run, events: [event] }
    })
  }

  /** For a run that is stored. Throws CONFLICT unless it has finished. */
  async remove({ id, plugin }: StoredRun, event: EventDraft): Promise<void> {
    await this.#database.transaction(async (trx) => {
      const deleted = await (await LockedQueue.open(trx, plugin))?.deleteFinished([id])
      if (!deleted) throw new BulkheadError('CONFLICT', 'The run has not finished. Cancel it first.')
      await this.#events.insert(trx, [event])
    })
    this.#events.wake()
  }

  async pruneFinished(now: number): Promise<void> {
    for (let deleted = ROWS_PER_DELETE; deleted === ROWS_PER_DELETE; ) {
      const rows = await this.#database.run((db) =>
        db
          .selectFrom('runs')
          .select(['id', 'plugin'])
          .where('finished_at', '<', now - KEEP_FINISHED_MS)
          .orderBy('finished_at')
          .limit(ROWS_PER_DELETE)
          .execute(),
      )
      deleted = 0
      for (const plugin of new Set(rows.map((row) => row.plugin))) {
        const ids = rows.flatMap((row) => (row.plugin === plugin ? row.id : []))
        deleted += await this.#deleteFinished(fromKey(plugin), ids)
      }
    }
  }

  #deleteFinished(plugin: string, ids: string[]): Promise<number> {
    return this.#database.transaction(async (trx) => (await LockedQueue.open(trx, plugin))?.deleteFinished(ids) ?? 0)
  }
}

export async function findByKey(db: Queries, plugin: string, uniqueKey: string): Promise<StoredRun | undefined> {
  const row = await db
    .selectFrom('runs')
    .selectAll()
    .where('unique_key', '=', uniqueKey)
    .where('plugin', '=', toKey(plugin))
    .executeTakeFirst()
  return row && toRun(row)
}

/** The prefix keeps a caller from taking the key of a schedule's firing. */
function callersKey(key: string): string {
  return `key:${toKey(key)}`
}
