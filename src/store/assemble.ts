import type { Logger } from '../contract/logger.js'
import { Blobs } from './blobs.js'
import { readCounter } from './counters.js'
import type { Database } from './database.js'
import { Events } from './events/events.js'
import { pruneExpired } from './events/retention.js'
import { Kv } from './kv/kv.js'
import { migrate } from './migrations.js'
import { Plugins } from './plugins.js'
import type { Store } from './store.js'
import { toKey } from './tables.js'
import { TokenRows } from './tokens.js'

const SWEEP_MS = 3_600_000

/** Builds the store on any kind of database, which it then owns. */
export async function assembleStore(database: Database, node: string, log: Logger): Promise<Store> {
  try {
    await migrate(database)
  } catch (error) {
    await database.close()
    throw error
  }
  const events = new Events(database, node, log)
  const blobs = new Blobs(database, log)
  const sweep = async (holdsExpiredBefore: number): Promise<void> => {
    try {
      await blobs.collect(holdsExpiredBefore)
      await pruneExpired(database)
    } catch (err) {
      log.warn({ err }, 'Could not remove expired events and blobs; will try again')
    }
  }
  // With no other host, every hold is a dead one's.
  await sweep(database.backend.exclusive ? Number.MAX_SAFE_INTEGER : Date.now())
  const sweeper = setInterval(() => sweep(Date.now()), SWEEP_MS).unref()
  const kv = new Kv(database, log)
  let closed: Promise<void> | undefined
  return {
    plugins: new Plugins(database, events),
    blobs,
    events,
    peers: database.backend.peers?.(database, log),
    kv,
    tokens: new TokenRows(database),
    readSetting: (key) => readSetting(database, toKey(key)),
    claimSetting: (key, value) => claimSetting(database, toKey(key), value),
    async ping() {
      await database.run((db) => readCounter(db, 'catalog'))
    },
    close() {
      clearInterval(sweeper)
      kv.close()
      closed ??= events.close().then(() => database.close())
      return closed
    },
  }
}

async function readSetting(database: Database, key: string): Promise<string | undefined> {
  const row = await database.run((db) =>
    db.selectFrom('settings').select('value').where('key', '=', key).executeTakeFirst(),
  )
  return row && JSON.parse(row.value)
}

function claimSetting(database: Database, key: string, value: string): Promise<string> {
  return database.run(async (db) => {
    const row = { key, value: JSON.stringify(value) }
    await db
      .insertInto('settings')
      .values(row)
      .onConflict((conflict) => conflict.doNothing())
      .execute()
    const stored = await db.selectFrom('settings').select('value').where('key', '=', key).executeTakeFirstOrThrow()
    return JSON.parse(stored.value)
  })
}
