import { randomBytes } from 'node:crypto'
import { closeSync, existsSync, fsyncSync, openSync, readFileSync, renameSync, writeSync } from 'node:fs'
import { dirname } from 'node:path'
import { newTempPath } from './temp-folder.js'

/** Reads a secret from its file, which is made on first use: mode 0600, and whole or not at all. */
export function readOrCreateSecret(path: string): string {
  if (!existsSync(path)) {
    const draft = newTempPath(dirname(path))
    const fd = openSync(draft, 'wx', 0o600)
    writeSync(fd, `${randomBytes(32).toString('base64url')}\n`)
    fsyncSync(fd)
    closeSync(fd)
    renameSync(draft, path)
  }
  const secret = readFileSync(path, 'utf8').trim()
  if (secret === '') throw new Error(`${path} is empty. Restore it, or delete it to have a new one made.`)
  return secret
}
