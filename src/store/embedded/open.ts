import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import { SqliteAdapter, SqliteIntrospector, SqliteQueryCompiler, sql } from 'kysely'
import { inDataFolder, LOCK_FILE } from '../data-folder.js'
import type { Backend } from '../database.js'
import { WorkerConnection } from './connection.js'
import { WorkerDriver } from './driver.js'

const DATABASE_FILE = 'bulkhead.db'

export async function openEmbedded(dataDir: string): Promise<Backend> {
  const paths = { databaseFile: resolve(dataDir, DATABASE_FILE), lockFile: resolve(dataDir, LOCK_FILE) }
  refuseStrayLog(paths.databaseFile)
  // SQLite gives its -wal and -shm files the mode of the database file.
  return toBackend(await inDataFolder(dataDir, [DATABASE_FILE, LOCK_FILE], () => WorkerConnection.open(paths)))
}

/** For reading a database that a host may be using. */
export async function openEmbeddedBeside(dataDir: string): Promise<Backend> {
  const databaseFile = resolve(dataDir, DATABASE_FILE)
  if (!existsSync(databaseFile)) throw new Error(`There is no ${databaseFile}. Check --data or --database-url.`)
  return toBackend(await WorkerConnection.open({ databaseFile }))
}

/** SQLite deletes the log of a database that is new. After a SIGKILL, that log may be the only copy of the latest data. */
function refuseStrayLog(databaseFile: string): void {
  const log = [`${databaseFile}-wal`, `${databaseFile}-journal`].find((file) => existsSync(file))
  if (log === undefined || existsSync(databaseFile)) return
  throw new Error(
    `${log} belongs to a database that is no longer beside it, and may hold its latest data. ` +
      `Put ${DATABASE_FILE} back, or move this file to where the database went and name it to match.`,
  )
}

function toBackend(connection: WorkerConnection): Backend {
  return {
    dialect: {
      createDriver: () => new WorkerDriver(connection),
      createAdapter: () => new SqliteAdapter(),
      createQueryCompiler: () => new SqliteQueryCompiler(),
      createIntrospector: (db) => new SqliteIntrospector(db),
    },
    columnTypes: { key: sql`text`, bytes: sql`blob`, inKeyOrder: sql`without rowid` },
    exclusive: true,
  }
}
