import type { EventDraft } from '../../contract/events.js'
import { lockCounter } from '../counters.js'
import type { Database } from '../database.js'
import type { Events } from '../events/events.js'
import { fromKey, type Queries, type Tables, toKey } from '../tables.js'

/** What the last `health` event of a plugin told, if that was trouble. */
export type Announced = Omit<Tables['unhealthy'], 'plugin'>

/** Lets any node write a plugin's `health` event, and only one of them succeed. */
export class Unhealthy {
  readonly #database: Database
  readonly #events: Events

  constructor(database: Database, events: Events) {
    this.#database = database
    this.#events = events
  }

  async all(): Promise<Map<string, Announced>> {
    const rows = await this.#database.run((db) => db.selectFrom('unhealthy').selectAll().execute())
    return new Map(rows.map(({ plugin, ...announced }) => [fromKey(plugin), announced]))
  }

  /** False, with nothing stored, if the event's plugin is gone or another node has changed it since `from` was read. */
  async change(from: Announced | undefined, to: Announced | undefined, event: EventDraft): Promise<boolean> {
    const plugin = toKey(event.plugin)
    const changed = await this.#database.transaction(async (trx) => {
      await lockCounter(trx, 'events')
      const row = await trx
        .selectFrom('plugins')
        .leftJoin('unhealthy', 'unhealthy.plugin', 'plugins.name')
        .select('unhealthy.state')
        .where('plugins.name', '=', plugin)
        .executeTakeFirst()
      if (row === undefined || (row.state ?? undefined) !== from?.state) return false
      await dropHealth(trx, event.plugin)
      if (to)
        await trx
          .insertInto('unhealthy')
          .values({ plugin, ...to })
          .execute()
      await this.#events.insert(trx, [event])
      return true
    })
    if (changed) this.#events.wake()
    return changed
  }
}

/** The caller has locked the `events` counter. */
export async function dropHealth(trx: Queries, name: string): Promise<void> {
  await trx.deleteFrom('unhealthy').where('plugin', '=', toKey(name)).execute()
}
