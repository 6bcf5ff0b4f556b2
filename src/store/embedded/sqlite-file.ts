import Sqlite from 'libsql'
import { MB } from '../../contract/names.js'
import type { Result } from './messages.js'

const MAX_STATEMENTS = 128
const WAL_LIMIT_BYTES = 8 * MB
const KEPT_FREE_PAGES = 256
const VACUUM_STEP_PAGES = 1024

interface Prepared {
  statement: Sqlite.Statement<[unknown[]]>
  returnsRows: boolean
}

/** The open database file. Every call blocks, so this lives in the worker thread. */
export class SqliteFile {
  readonly #db: Sqlite.Database
  readonly #statements = new Map<string, Prepared>()
  #vacuumTimer: NodeJS.Timeout | undefined
  #readOnly = false

  constructor(path: string) {
    this.#db = new Sqlite(path, { timeout: 2000 })
    // This has to precede the first table, and on an existing file it would count as a write.
    if (this.#pragma('page_count') === 0) this.#db.exec('PRAGMA auto_vacuum = INCREMENTAL')
    this.#db.exec('PRAGMA journal_mode = WAL')
    this.#db.exec('PRAGMA synchronous = FULL')
    this.#db.exec(`PRAGMA journal_size_limit = ${WAL_LIMIT_BYTES}`)
    this.#db.exec('PRAGMA temp_store = MEMORY')
  }

  query(sql: string, parameters: readonly unknown[]): Result {
    const prepared = this.#statements.get(sql) ?? this.#prepare(sql)
    // Put back only after it ran: that keeps the map in order of use, and a failed statement out of it.
    this.#statements.delete(sql)
    const values = parameters.map(toBindable)
    const result: Result = prepared.returnsRows
      ? { rows: prepared.statement.all(values) }
      : { rows: [], numAffectedRows: BigInt(prepared.statement.run(values).changes) }
    this.#statements.set(sql, prepared)
    for (const oldest of this.#statements.keys()) {
      if (this.#statements.size <= MAX_STATEMENTS) break
      this.#statements.delete(oldest)
    }
    return result
  }

  begin(readOnly: boolean): void {
    this.#readOnly = readOnly
    this.#db.exec(readOnly ? 'BEGIN' : 'BEGIN IMMEDIATE')
  }

  commit(): void {
    this.#db.exec('COMMIT')
    // A backup reads beside the host, and must not take the write lock from it.
    if (!this.#readOnly) this.#scheduleVacuum()
  }

  rollback(): void {
    // After a full disk or an I/O error, SQLite may have rolled back by itself.
    if (this.#db.inTransaction) this.#db.exec('ROLLBACK')
  }

  close(): void {
    clearTimeout(this.#vacuumTimer)
    this.#statements.clear()
    this.#db.close()
  }

  #prepare(sql: string): Prepared {
    const statement = this.#db.prepare<[unknown[]]>(sql)
    return { statement, returnsRows: statement.columns().length > 0 }
  }

  #pragma(name: string): number {
    const [row] = this.query(`PRAGMA ${name}`, []).rows as Record<string, number>[]
    return row?.[name] ?? 0
  }

  #scheduleVacuum(): void {
    this.#vacuumTimer ??= setTimeout(() => {
      this.#vacuumTimer = undefined
      try {
        this.#vacuumStep()
      } catch {
        // Free pages are still reused, and the next commit tries again.
      }
    }, 10)
  }

  #vacuumStep(): void {
    if (!this.#db.inTransaction) {
      if (this.#pragma('freelist_count') <= KEPT_FREE_PAGES) return
      this.#db.exec(`PRAGMA incremental_vacuum(${VACUUM_STEP_PAGES})`)
      // The file shrinks only at a checkpoint.
      this.#db.exec('PRAGMA wal_checkpoint(PASSIVE)')
    }
    this.#scheduleVacuum()
  }
}

/** libsql aborts the whole process on a value that it cannot bind. */
function toBindable(value: unknown): unknown {
  if (value === null || typeof value === 'string' || typeof value === 'number') return value
  if (value instanceof Uint8Array) return Buffer.from(value.buffer, value.byteOffset, value.byteLength)
  throw new TypeError(`a query parameter has the type ${typeof value}`)
}
