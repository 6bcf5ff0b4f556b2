import { sql } from 'kysely'
import { namePrefixOf } from '../../contract/tenants/tenant-id.js'
import type { Line, Positioned } from '../../util/history/log-bounds.js'
import type { Database } from '../database.js'
import { fromKey, type LogKind, toKey } from '../tables.js'
import { isNameOf } from '../tenants/rows.js'
import { appendLogs, type LogAddition } from './log-rows.js'

/** A search is many short queries, so that kv and events do not wait behind it. */
const CHUNKS_PER_SEARCH = 200

/** Which plugins a search may look at. With neither, all. */
export interface PluginScope {
  tenant?: string
  plugins?: string[]
}

/** The stored log lines, or failed requests, of all plugins. */
export class LogStore<T extends Line> {
  readonly #database: Database
  readonly #kind: LogKind

  constructor(database: Database, kind: LogKind) {
    this.#database = database
    this.#kind = kind
  }

  /** A write whose outcome was lost can be repeated: a reader tells copies by their node and position. */
  append(additions: LogAddition[]): Promise<void> {
    return this.#database.transaction((trx) => appendLogs(trx, this.#kind, additions))
  }

  /** In the order in which they were stored. There may be up to a quarter more than the plugin's bounds allow. */
  async read(plugin: string): Promise<Positioned<T>[]> {
    const rows = await this.#database.run((db) =>
      db
        .selectFrom('log_chunks')
        .select('entries')
        .where('kind', '=', this.#kind)
        .where('plugin', '=', toKey(plugin))
        .orderBy('first_line')
        .execute(),
    )
    return rows.flatMap(({ entries }) => JSON.parse(entries))
  }

  /** The plugin that has an entry of this request. Quotes are escaped inside a message, so no plugin can print a match. */
  async pluginOf(requestId: string, { tenant, plugins }: PluginScope): Promise<string | undefined> {
    const pattern = `%"requestId":${JSON.stringify(requestId)}%`
    for (let after: unknown[] = [tenant === undefined ? '' : namePrefixOf(tenant), -1]; ; ) {
      const rows = await this.#database.run((db) =>
        db
          .selectFrom('log_chunks')
          .select(['plugin', 'first_line', sql<boolean | number>`entries like ${pattern}`.as('matches')])
          .where('kind', '=', this.#kind)
          .where(sql<boolean>`(plugin, first_line) > (${sql.join(after)})`)
          .$if(tenant !== undefined, (all) => all.where(isNameOf(tenant ?? '', 'plugin')))
          .$if(plugins !== undefined, (all) => all.where('plugin', 'in', plugins?.map(toKey) ?? []))
          .orderBy('plugin')
          .orderBy('first_line')
          .limit(CHUNKS_PER_SEARCH)
          .execute(),
      )
      const found = rows.find(({ matches }) => matches)
      const last = rows[CHUNKS_PER_SEARCH - 1]
      if (found || last === undefined) return found && fromKey(found.plugin)
      after = [last.plugin, last.first_line]
    }
  }
}
