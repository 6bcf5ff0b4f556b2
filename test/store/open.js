import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { sql } from 'kysely'
import { onTestFinished } from 'vitest'
import { assembleStore } from '../../src/store/assemble.js'
import { Database } from '../../src/store/database.js'
import { openEmbedded } from '../../src/store/embedded/open.js'

export function tempDir() {
  const dir = mkdtempSync(join(tmpdir(), 'bulkhead-store-'))
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }))
  return dir
}

/** A store on a real database, closed when the test ends. All that depends on the kind of database is here. */
export async function open(dataDir = join(tempDir(), 'data')) {
  const logs = []
  const write = (fields, message) => logs.push({ ...fields, message })
  const database = new Database(await openEmbedded(dataDir))
  const store = await assembleStore(database, 'node-a', { debug: write, info: write, warn: write, error: write })
  onTestFinished(() => store.close())
  const execute = (text) => database.run(async (db) => (await sql.raw(text).execute(db)).rows)
  return {
    store,
    database,
    dataDir,
    logs,
    execute,
    count: async (table) => Number((await execute(`select count(*) as n from ${table}`))[0].n),
    refuseWrites: () => execute('PRAGMA query_only = 1'),
    allowWrites: () => execute('PRAGMA query_only = 0'),
    reopen: () => store.close().then(() => open(dataDir)),
  }
}
