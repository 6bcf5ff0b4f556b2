import Sqlite from 'libsql'
import { codeOf } from '../../contract/errors.js'

/** Returns the function that unlocks. The kernel drops the lock with its process, so none is ever stale. */
export function lockDataDir(lockFile: string): () => void {
  const lock = new Sqlite(lockFile, { timeout: 0 })
  try {
    // No prepared statement here: libsql keeps a closed connection open until its statements are collected.
    lock.exec('PRAGMA journal_mode = MEMORY')
    lock.exec('BEGIN EXCLUSIVE')
  } catch (error) {
    lock.close()
    if (codeOf(error) !== 'SQLITE_BUSY') throw error
    throw new Error('another Bulkhead host is using it. Stop that host, or give this one another --data')
  }
  return () => {
    lock.exec('ROLLBACK')
    lock.close()
  }
}
