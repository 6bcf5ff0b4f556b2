// How a node takes a run, and gives it back. It first claims the run, which is still `queued` while a process is found.
// It records the attempt just before it calls the export. So a node that dies leaves either a claim, which costs the run
// nothing, or an attempt, which is never repeated unless `retries` says so.

import { sql } from 'kysely'
import type { Attempt, RunLogLine } from '../../contract/runs/run.js'
import { isoTime } from '../../util/time/iso-time.js'
import type { Database } from '../database.js'
import type { Events } from '../events/events.js'
import { fromKey, type Queries, toKey } from '../tables.js'
import { type ChangeRun, createChangeRun, type RunChange } from './change-run.js'
import type { Counted, LockedQueue } from './queue.js'
import { type StoredRun, toColumns, toRun } from './rows.js'
import { ended, failureEvent, INTERRUPTED, type Outcome, released, started, withLastAttempt } from './transitions.js'

const LEASE_MS = 15_000
const EXPIRED_AT_ONCE = 500
/** A result of up to this size is stored even if its tenant has no room left. */
const SMALL_RESULT_CHARS = 1024

export interface RunClaim {
  id: string
  run: StoredRun
}

export interface ExpiredClaim {
  id: string
  runId: string
}

export class RunClaims {
  readonly #database: Database
  readonly #change: ChangeRun

  constructor(database: Database, events: Events) {
    this.#database = database
    this.#change = createChangeRun(database, events)
  }

  /** Each plugin that has a run waiting, and in how many ms its first is due. One look into an index for each. */
  waiting(): Promise<{ plugin: string; dueInMs: number }[]> {
    return this.#database.run(async (db) => {
      const { rows } = await sql<{ plugin: string; ready_at: number | string | null }>`
        select plugin, (select min(ready_at) from runs where runs.plugin = run_queues.plugin and ready_at is not null)
          as ready_at
        from run_queues where unfinished > 0`.execute(db)
      const now = await this.#database.now(db)
      return rows.flatMap(({ plugin, ready_at }) =>
        ready_at === null ? [] : { plugin: fromKey(plugin), dueInMs: Number(ready_at) - now },
      )
    })
  }

  /** Takes the plugin's run that has been due for longest, of those that no other node is taking. */
  claim(plugin: string, id: string): Promise<RunClaim | undefined> {
    return this.#database.transaction(async (trx) => {
      const now = await this.#database.now(trx)
      const due = trx.selectFrom('runs').selectAll().where('plugin', '=', toKey(plugin)).where('ready_at', '<=', now)
      const first = due.orderBy('ready_at').orderBy('id').limit(1)
      const row = await this.#database.locking(first, 'skip').executeTakeFirst()
      if (row === undefined) return undefined
      const claim = { id, leaseUntil: now + LEASE_MS, started: false }
      const run = { ...toRun(row), claim }
      await writeHeld(trx, run)
      return { id, run }
    })
  }

  /** Records the attempt. False if the run must not be called: it was cancelled or deleted, or the claim has expired. */
  start(claim: RunClaim, where: Pick<Attempt, 'version' | 'node'>): Promise<boolean> {
    return this.#whileHeld(claim, (run, now) => (run.state === 'queued' ? started(run, where, now) : run))
  }

  /** False as for `start`. `logs` are saved, so that they can be read while the attempt runs, and after its host's death. */
  renew(claim: RunClaim, logs?: RunLogLine[]): Promise<boolean> {
    if (logs) return this.#whileHeld(claim, (run) => (run.claim?.started ? withLastAttempt(run, { logs }) : run))
    return this.#database.run(async (db) => {
      const row = await db
        .updateTable('runs')
        .set({ lease_until: (await this.#database.now(db)) + LEASE_MS })
        .where((eb) => eb.and({ id: claim.run.id, claim: claim.id }))
        .returning('state')
        .executeTakeFirst()
      return row !== undefined && row.state !== 'cancelled'
    })
  }

  /** Gives the run back. Without `outcome`, its export was never called. Repeating this is harmless. */
  async finish(claim: RunClaim, outcome: Outcome | undefined): Promise<void> {
    await this.#change(claim.run.id, (old, now, queue) =>
      old.run.claim?.id === claim.id ? conclude(old, outcome, now, queue) : undefined,
    )
  }

  /** Some of the claims whose leases have run out. The caller passes over its own. */
  expired(): Promise<ExpiredClaim[]> {
    return this.#database.run(async (db) => {
      const rows = await db
        .selectFrom('runs')
        .select(['id', 'claim'])
        .where('lease_until', '<', this.#expiredBefore(await this.#database.now(db)))
        .orderBy('lease_until')
        .limit(EXPIRED_AT_ONCE)
        .execute()
      return rows.map(({ id, claim }) => ({ id: claim ?? '', runId: id }))
    })
  }

  /** Does nothing if the lease has been renewed meanwhile. */
  async endExpired({ id, runId }: ExpiredClaim): Promise<void> {
    await this.#change(runId, (old, now, queue) => {
      const { claim } = old.run
      if (claim?.id !== id || claim.leaseUntil >= this.#expiredBefore(now)) return undefined
      return conclude(old, claim.started ? INTERRUPTED : undefined, now, queue)
    })
  }

  /** The embedded database has no other node, so there any claim that is not the caller's own is a dead host's. */
  #expiredBefore(now: number): number {
    return this.#database.backend.exclusive ? Number.MAX_SAFE_INTEGER : now
  }

  #whileHeld(claim: RunClaim, step: (run: StoredRun, now: number) => StoredRun): Promise<boolean> {
    return this.#database.transaction(async (trx) => {
      const held = trx
        .selectFrom('runs')
        .selectAll()
        .where((eb) => eb.and({ id: claim.run.id, claim: claim.id }))
      const row = await this.#database.locking(held).executeTakeFirst()
      if (row === undefined) return false
      const now = await this.#database.now(trx)
      const run = step(toRun({ ...row, lease_until: now + LEASE_MS }), now)
      await writeHeld(trx, run)
      return run.state !== 'cancelled'
    })
  }
}

/** What a run takes is counted anew when its claim ends, so this needs no lock on its plugin's queue. */
async function writeHeld(trx: Queries, run: StoredRun): Promise<void> {
  const { bytes: _, ...columns } = toColumns(run)
  await trx.updateTable('runs').set(columns).where('id', '=', run.id).execute()
}

async function conclude(
  old: Counted,
  outcome: Outcome | undefined,
  now: number,
  queue: LockedQueue,
): Promise<RunChange> {
  if (outcome === undefined) return { run: released(old.run, now) }
  let run = ended(old.run, outcome, now)
  const refusal = await queue.refusalOf(run, old)
  if (refusal) run = ended(old.run, withinQuota(outcome, refusal.message, now), now)
  return { run, events: run.state === 'failed' && run.error ? [failureEvent(run, run.error)] : [] }
}

/** The end of an attempt is always recorded. Its logs and a large result need room. */
function withinQuota(outcome: Outcome, why: string, now: number): Outcome {
  const logs: RunLogLine[] = [{ at: isoTime(now), level: 'warn', message: `[logs dropped] ${why}` }]
  if (!('result' in outcome) || outcome.result.length <= SMALL_RESULT_CHARS) return { ...outcome, logs }
  const message = `The export returned, but its result could not be kept. ${why}`
  return { logs, error: { code: 'QUOTA_EXCEEDED', message }, noRetry: true }
}
