import { randomUUID } from 'node:crypto'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { sql } from 'kysely'
import pg from 'pg'
import { inject, onTestFinished } from 'vitest'
import { Database } from '../../src/store/database.js'
import { openBackend } from '../../src/store/open.js'
import { assembleStore } from '../../src/store/store.js'

const SQLITE_WRITES = { refuse: 'PRAGMA query_only = 1', allow: 'PRAGMA query_only = 0' }
// Triggers, since a setting would not reach the connections that the pool already has.
const POSTGRES_WRITES = {
  refuse: `create function refuse() returns trigger language plpgsql as $$ begin raise 'read-only'; end $$;
    ${['counters', 'settings', 'kv_usage']
      .map((table) => `create trigger refuse before insert or update on ${table} execute function refuse()`)
      .join(';')}`,
  allow: 'drop function refuse cascade',
}

export function tempDir() {
  const dir = mkdtempSync(join(tmpdir(), 'bulkhead-store-'))
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }))
  return dir
}

/** Gives the URL of a new, empty database on that server. */
export async function createDatabase(serverUrl) {
  const name = `test_${randomUUID().replaceAll('-', '')}`
  const client = new pg.Client(serverUrl)
  await client.connect()
  await client.query(`create database ${name}`).finally(() => client.end())
  return new URL(name, serverUrl).href
}

/** A place with no store yet: on PostgreSQL under postgres-setup.js, and otherwise embedded. */
export async function newLocation() {
  const serverUrl = inject('postgresUrl')
  return { dataDir: join(tempDir(), 'data'), databaseUrl: serverUrl && (await createDatabase(serverUrl)) }
}

/** A store on a real database, closed when the test ends. All that depends on the kind of database is here. */
export async function open(dataDir, databaseUrl) {
  if (!dataDir) ({ dataDir, databaseUrl } = await newLocation())
  const logs = []
  const write = (fields, message) => logs.push({ ...fields, message })
  const database = new Database(await openBackend(dataDir, databaseUrl))
  const store = await assembleStore(database, 'node-a', { debug: write, info: write, warn: write, error: write })
  onTestFinished(() => store.close())
  const execute = (text) => database.run(async (db) => (await sql.raw(text).execute(db)).rows)
  const writes = databaseUrl ? POSTGRES_WRITES : SQLITE_WRITES
  return {
    store,
    database,
    dataDir,
    databaseUrl,
    logs,
    execute,
    count: async (table) => Number((await execute(`select count(*) as n from ${table}`))[0].n),
    refuseWrites: () => execute(writes.refuse),
    allowWrites: () => execute(writes.allow),
    /** Another node's store on PostgreSQL. An embedded database has only this one. */
    openPeer: async () => (databaseUrl ? (await open(join(tempDir(), 'data'), databaseUrl)).store : store),
    reopen: () => store.close().then(() => open(dataDir, databaseUrl)),
  }
}
