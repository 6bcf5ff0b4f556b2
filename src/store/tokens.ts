import { lockCounter } from './counters.js'
import type { Database } from './database.js'
import type { TokenRecord } from './records.js'
import { toKey } from './tables.js'

export class TokenRows {
  readonly #database: Database

  constructor(database: Database) {
    this.#database = database
  }

  async list(): Promise<TokenRecord[]> {
    const rows = await this.#database.run((db) => db.selectFrom('tokens').select('record').orderBy('id').execute())
    return rows.map((row) => JSON.parse(row.record))
  }

  add(token: TokenRecord, max: number): Promise<boolean> {
    return this.#database.transaction(async (trx) => {
      // Under the lock, so that two hosts cannot both take the last place.
      await lockCounter(trx, 'catalog')
      const { count } = await trx
        .selectFrom('tokens')
        .select(({ fn }) => fn.countAll().as('count'))
        .executeTakeFirstOrThrow()
      if (Number(count) >= max) return false
      await trx
        .insertInto('tokens')
        .values({ id: toKey(token.id), record: JSON.stringify(token) })
        .execute()
      return true
    })
  }

  async remove(id: string): Promise<void> {
    await this.#database.run((db) => db.deleteFrom('tokens').where('id', '=', toKey(id)).execute())
  }
}
