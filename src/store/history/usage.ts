import { sql } from 'kysely'
import {
  KEPT_DAYS,
  STEP_MS,
  startOfStep,
  USAGE_STEPS,
  type Usage,
  type UsageGap,
  type UsageStep,
} from '../../contract/history/usage.js'
import { UsageTotals } from '../../util/history/usage-totals.js'
import { isoTime } from '../../util/time/iso-time.js'
import { lockCounter } from '../counters.js'
import type { Database } from '../database.js'
import { toKey } from '../tables.js'
import { addBatch, addRowTo, FIGURE_COLUMNS, type UsageBatch } from './usage-rows.js'

const ROWS_PER_READ = 1000
const MIN_ROWS_PER_READ = 100
const ROWS_PER_DELETE = 2000
/** A page that adds up several subjects has fewer steps, so that it reads no more rows than this. */
const ROWS_PER_PAGE = 20_000
const MAX_GAPS = 100
/** A writer that has been silent this long will not send its last batch again. */
const WRITERS_KEPT_MS = 30 * STEP_MS.day

export interface UsageQuery {
  /** They are added up. */
  subjects: string[]
  /** The `createdAt` of the one tenant whose usage counts, or `any` for all that was some tenant's. */
  owner?: string
  step: UsageStep
  from: number
  to: number
  limit: number
}

/** What plugins and tenants have used, by minute, hour and day. */
export class UsageStore {
  readonly #database: Database

  constructor(database: Database) {
    this.#database = database
  }

  add(batch: UsageBatch): Promise<void> {
    return this.#database.transaction((trx) => addBatch(trx, batch))
  }

  async read(asked: UsageQuery): Promise<Usage> {
    const { step, subjects } = asked
    const from = Math.max(startOfStep(step, asked.from), oldestKept(step, Date.now()))
    const limit = Math.min(asked.limit, Math.ceil(ROWS_PER_PAGE / subjects.length))
    const steps = new Map<number, UsageTotals>()
    for (const subject of subjects) await this.#addSubject(steps, subject, { ...asked, from, limit })
    const sorted = [...steps].sort((a, b) => a[0] - b[0])
    const [next] = sorted[limit] ?? []
    const total = new UsageTotals()
    const items = sorted.slice(0, limit).map(([at, totals]) => {
      total.merge(totals)
      return { at: isoTime(at), ...totals.figures() }
    })
    const gaps = await this.#gaps(step, from, next ?? asked.to)
    return { items, next: next === undefined ? null : String(next), total: total.figures(), gaps }
  }

  /** Removes what is no longer kept, a little at a time. */
  async prune(now: number): Promise<void> {
    for (const step of USAGE_STEPS) while (await this.#pruneSome(step, oldestKept(step, now)));
    await this.#database.transaction(async (trx) => {
      await trx.deleteFrom('usage_gaps').where('to_at', '<', oldestKept('day', now)).execute()
      await trx
        .deleteFrom('usage_writers')
        .where('written_at', '<', now - WRITERS_KEPT_MS)
        .execute()
    })
  }

  /** Adds the subject's first `limit` steps and one more, which shows that another page follows. */
  async #addSubject(steps: Map<number, UsageTotals>, subject: string, query: UsageQuery): Promise<void> {
    const { step, owner, to, limit } = query
    const rowsAtOnce = Math.min(ROWS_PER_READ, Math.max(MIN_ROWS_PER_READ, limit + 1))
    const seen = new Set<number>()
    // Not in the query: given an owner, SQLite walks the primary key, over the rows of every subject.
    const isWanted = (stored: number): boolean =>
      owner === undefined || (owner === 'any' ? stored !== 0 : stored === Date.parse(owner))
    for (let after = [query.from, -1]; seen.size <= limit; ) {
      const rows = await this.#database.run((db) =>
        db
          .selectFrom('usage')
          .select(['at', 'owner', ...FIGURE_COLUMNS])
          .where('subject', '=', toKey(subject))
          .where('step', '=', step)
          .where('at', '>=', after[0] ?? 0)
          .where(sql<boolean>`(at, owner) > (${sql.join(after)})`)
          .where('at', '<', to)
          .orderBy('at')
          .orderBy('owner')
          .limit(rowsAtOnce)
          .execute(),
      )
      for (const row of rows) {
        const at = Number(row.at)
        after = [at, Number(row.owner)]
        if (!isWanted(Number(row.owner))) continue
        const totals = steps.get(at) ?? new UsageTotals()
        steps.set(at, totals)
        addRowTo(totals, row)
        seen.add(at)
      }
      if (rows.length < rowsAtOnce) return
    }
  }

  async #gaps(step: UsageStep, from: number, to: number): Promise<UsageGap[]> {
    const rows = await this.#database.run((db) =>
      db
        .selectFrom('usage_gaps')
        .selectAll()
        .where('to_at', '>', from)
        .where('from_at', '<', to)
        .where('lost', 'in', step === 'minute' ? ['all', 'minutes'] : ['all'])
        .orderBy('from_at')
        .limit(MAX_GAPS)
        .execute(),
    )
    return rows.map(({ from_at, to_at, lost }) => ({ from: isoTime(from_at), to: isoTime(to_at), lost }))
  }

  /** False when there was nothing to remove. */
  #pruneSome(step: UsageStep, before: number): Promise<boolean> {
    return this.#database.transaction(async (trx) => {
      await lockCounter(trx, 'usage')
      const expired = trx.selectFrom('usage').select('at').where('step', '=', step).where('at', '<', before)
      const last = await expired.orderBy('at').limit(1).offset(ROWS_PER_DELETE).executeTakeFirst()
      const end = last ? Number(last.at) + 1 : before
      await trx.deleteFrom('usage').where('step', '=', step).where('at', '<', end).execute()
      return last !== undefined
    })
  }
}

function oldestKept(step: UsageStep, now: number): number {
  return startOfStep(step, now - KEPT_DAYS[step] * STEP_MS.day)
}
