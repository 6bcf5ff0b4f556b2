import type { EventDraft } from '../contract/events.js'
import { bumpCounter, readCounter, setCounter } from './counters.js'
import { type Database, Rollback } from './database.js'
import type { Events } from './events/events.js'
import { deleteEventsOf, insertEvents } from './events/rows.js'
import { createKv, dropKv } from './kv/rows.js'
import { deletePlugin, readPlugins, writePlugin } from './plugin-rows.js'
import type { PluginRecord } from './records.js'
import { fromKey, type Queries, toKey } from './tables.js'

export interface CatalogChanges {
  revision: number
  changed: PluginRecord[]
  /** Every plugin that exists. Given only when one was deleted, so that a reader can drop the rest. */
  names?: string[]
}

export interface PluginChange {
  /** null deletes the plugin and all that it owns. */
  plugin: Omit<PluginRecord, 'revision'> | null
  events?: EventDraft[]
}

export type ApplyChange = (current: PluginRecord | undefined) => PluginChange | undefined

export class Plugins {
  readonly #database: Database
  readonly #events: Events

  constructor(database: Database, events: Events) {
    this.#database = database
    this.#events = events
  }

  async changesSince(since: number): Promise<CatalogChanges> {
    if (since === (await this.#database.run((db) => readCounter(db, 'catalog'))))
      return { revision: since, changed: [] }
    return this.#database.snapshot(async (trx) => {
      const revision = await readCounter(trx, 'catalog')
      // A reader is ahead of the store only after a restore, and then nothing that it has can be kept.
      const restored = since > revision
      const changed = await readPlugins(trx, 'revision', '>', restored ? 0 : since)
      if (!restored && (await readCounter(trx, 'deletion')) <= since) return { revision, changed }
      const rows = await trx.selectFrom('plugins').select('name').orderBy('name').execute()
      return { revision, changed, names: rows.map((row) => fromKey(row.name)) }
    })
  }

  async change(name: string, apply: ApplyChange): Promise<PluginRecord | undefined> {
    const { change, record } = await this.#database.transaction(async (trx) => {
      const revision = await bumpCounter(trx, 'catalog', 1)
      const change = callApply(apply, await readPlugin(trx, name))
      if (change) await this.#write(trx, name, revision, change)
      else await setCounter(trx, 'catalog', revision - 1)
      return { change, record: await readPlugin(trx, name) }
    })
    if (change?.plugin === null) this.#events.discardHeld(name)
    if (change?.events?.length) this.#events.wake()
    return record
  }

  async #write(trx: Queries, name: string, revision: number, { plugin, events = [] }: PluginChange): Promise<void> {
    if (plugin) {
      await writePlugin(trx, { ...plugin, name, revision })
      await createKv(trx, name)
    } else {
      await deletePlugin(trx, name)
      await dropKv(trx, name)
      await setCounter(trx, 'deletion', revision)
      await deleteEventsOf(trx, name)
    }
    await insertEvents(
      trx,
      events.map((draft) => this.#events.stamp(draft)),
    )
  }
}

async function readPlugin(trx: Queries, name: string): Promise<PluginRecord | undefined> {
  const [plugin] = await readPlugins(trx, 'name', '=', toKey(name))
  return plugin
}

function callApply(apply: ApplyChange, current: PluginRecord | undefined): PluginChange | undefined {
  try {
    return apply(current)
  } catch (error) {
    throw new Rollback(error)
  }
}
