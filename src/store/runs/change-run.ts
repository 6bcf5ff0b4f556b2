import type { EventDraft } from '../../contract/events.js'
import type { Database } from '../database.js'
import type { Events } from '../events/events.js'
import { fromKey } from '../tables.js'
import { type Counted, LockedQueue } from './queue.js'
import { type StoredRun, toRun } from './rows.js'

export interface RunChange {
  run: StoredRun
  events?: EventDraft[]
}

/** Gives undefined to leave the run as it is. */
type Apply = (old: Counted, now: number, queue: LockedQueue) => Promise<RunChange | undefined> | RunChange | undefined

/** Changes one run in one transaction, and gives it as it is then stored. Undefined if there is no such run. */
export type ChangeRun = (id: string, apply: Apply) => Promise<StoredRun | undefined>

export function createChangeRun(database: Database, events: Events): ChangeRun {
  return async (id, apply) => {
    const change = await database.transaction(async (trx): Promise<RunChange | undefined> => {
      const byId = trx.selectFrom('runs').where('id', '=', id)
      const head = await byId.select('plugin').executeTakeFirst()
      const queue = head && (await LockedQueue.open(trx, fromKey(head.plugin)))
      const row = queue && (await database.locking(byId.selectAll()).executeTakeFirst())
      if (!queue || !row) return undefined
      const old = { run: toRun(row), bytes: row.bytes }
      const change = await apply(old, await database.now(trx), queue)
      if (change === undefined) return { run: old.run }
      await queue.update(change.run, old)
      await events.insert(trx, change.events)
      return change
    })
    if (change?.events?.length) events.wake()
    return change?.run
  }
}
