import { randomBytes } from 'node:crypto'
import { closeSync, fsyncSync, lstatSync, openSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { codeOf } from '../contract/errors.js'
import { newTempPath } from './temp-folder.js'

/** Reads a secret from its file, which is made on first use: mode 0600, and whole or not at all. */
export function readOrCreateSecret(path: string): string {
  // A link counts even when its target is missing, as it is while the volume with the secret is not mounted.
  if (!lstatSync(path, { throwIfNoEntry: false })) create(path)
  const secret = read(path).trim()
  if (secret === '') throw new Error(`${path} is empty. Restore it, or delete it to have a new one made.`)
  return secret
}

function create(path: string): void {
  const draft = newTempPath(dirname(path))
  const fd = openSync(draft, 'wx', 0o600)
  try {
    try {
      writeFileSync(fd, `${randomBytes(32).toString('base64url')}\n`)
      fsyncSync(fd)
    } finally {
      closeSync(fd)
    }
    renameSync(draft, path)
  } finally {
    rmSync(draft, { force: true })
  }
}

function read(path: string): string {
  try {
    return readFileSync(path, 'utf8')
  } catch (cause) {
    if (codeOf(cause) !== 'ENOENT') throw cause
    throw new Error(
      `${path} links to a file that is missing. Restore that, or delete the link to have a new one made.`,
      { cause },
    )
  }
}
