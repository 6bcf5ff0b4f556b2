import { closeSync, openSync } from 'node:fs'
import { chmod, mkdir } from 'node:fs/promises'
import { resolve } from 'node:path'
import { SqliteAdapter, SqliteIntrospector, SqliteQueryCompiler, sql } from 'kysely'
import { codeOf, messageOf } from '../../contract/errors.js'
import type { Backend } from '../database.js'
import { WorkerConnection } from './connection.js'
import { WorkerDriver } from './driver.js'

export async function openEmbedded(dataDir: string): Promise<Backend> {
  const connection = await connect(dataDir).catch((cause: unknown) => {
    throw new Error(`Cannot open the data folder ${resolve(dataDir)}: ${messageOf(cause)}`, { cause })
  })
  return {
    dialect: {
      createDriver: () => new WorkerDriver(connection),
      createAdapter: () => new SqliteAdapter(),
      createQueryCompiler: () => new SqliteQueryCompiler(),
      createIntrospector: (db) => new SqliteIntrospector(db),
    },
    columnTypes: { key: sql`text`, bytes: sql`blob` },
    exclusive: true,
  }
}

async function connect(dataDir: string): Promise<WorkerConnection> {
  const paths = { databaseFile: resolve(dataDir, 'bulkhead.db'), lockFile: resolve(dataDir, 'bulkhead.lock') }
  await mkdir(dataDir, { recursive: true, mode: 0o700 })
  await restrict(dataDir, 0o700)
  // SQLite gives its -wal and -shm files the mode of the database file.
  for (const path of Object.values(paths)) {
    createIfAbsent(path)
    await restrict(path, 0o600)
  }
  return WorkerConnection.open(paths)
}

/** Closing any descriptor of a file drops every lock that this process has on it, so an existing one is not opened. */
function createIfAbsent(path: string): void {
  try {
    closeSync(openSync(path, 'wx', 0o600))
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error
  }
}

async function restrict(path: string, mode: number): Promise<void> {
  try {
    await chmod(path, mode)
  } catch (error) {
    // A mounted volume can be writable and yet belong to another user.
    if (codeOf(error) !== 'EPERM') throw error
  }
}
