import { closeSync, openSync } from 'node:fs'
import { chmod, mkdir } from 'node:fs/promises'
import { resolve } from 'node:path'
import { codeOf, messageOf } from '../contract/errors.js'

export const LOCK_FILE = 'bulkhead.lock'

/** Makes the folder and the named files in it, private to their owner, and then runs `open`. */
export async function inDataFolder<T>(dataDir: string, files: string[], open: () => Promise<T>): Promise<T> {
  try {
    await mkdir(dataDir, { recursive: true, mode: 0o700 })
    await restrict(dataDir, 0o700)
    for (const path of files.map((name) => resolve(dataDir, name))) {
      createIfAbsent(path)
      await restrict(path, 0o600)
    }
    return await open()
  } catch (cause) {
    throw new Error(`Cannot open the data folder ${resolve(dataDir)}: ${messageOf(cause)}`, { cause })
  }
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
