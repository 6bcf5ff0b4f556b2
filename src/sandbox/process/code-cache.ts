import { execFile } from 'node:child_process'
import { rm, writeFile } from 'node:fs/promises'
import { promisify } from 'node:util'
import { MB } from '../../contract/names.js'
import { newTempPath } from '../../util/temp-folder.js'
import { BOOT_FILE, RUNTIME_FILE } from '../node-command.js'

const COMPILE_MS = 30_000

/**
 * Has the runtime compiled once, into a file under `dir` that every plugin process may read. No plugin has a part in
 * making it. Gives nothing if that fails, since each process can also compile the runtime for itself.
 */
export async function writeCodeCache(dir: string): Promise<string | undefined> {
  const file = newTempPath(dir)
  try {
    const options = { env: {}, encoding: 'buffer', maxBuffer: 16 * MB, timeout: COMPILE_MS } as const
    const { stdout } = await promisify(execFile)(process.execPath, [BOOT_FILE, '--compile', RUNTIME_FILE], options)
    await writeFile(file, stdout, { mode: 0o400 })
    return file
  } catch {
    await removeCodeCache(file)
    return undefined
  }
}

/** What cannot be removed now goes when the host next starts. */
export async function removeCodeCache(file: string | undefined): Promise<void> {
  if (file !== undefined) await rm(file, { force: true }).catch(() => {})
}
