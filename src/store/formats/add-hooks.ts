// Format 3. A migration must do the same in every later release, so this one calls none of the store's other code.
import { sql } from 'kysely'
import type { Backend } from '../database.js'
import type { Queries } from '../tables.js'

export async function addHooks(trx: Queries, { key }: Backend['columnTypes']): Promise<void> {
  const statements = [
    sql`create table definitions (
      kind ${key} not null, name ${key} not null, revision bigint not null, record text not null,
      primary key (kind, name))`,
    sql`insert into counters (name, value) values ('definitions', 0)`,
  ]
  for (const statement of statements) await statement.execute(trx)
}
