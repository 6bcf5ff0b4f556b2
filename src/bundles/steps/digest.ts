import { createHash } from 'node:crypto'
import { join } from 'node:path'
import { hashFile, walk } from '../files.js'
import type { Draft } from '../types.js'

/** Leaves out directories and modes, since archive formats differ in whether they record them. */
export function digestContent({ folder, manifest }: Draft): string {
  const hash = createHash('sha256')
  const add = (...fields: unknown[]): void => void hash.update(`${JSON.stringify(fields)}\n`)
  for (const entry of walk(folder)) {
    if (entry.kind === 'file') add('file', entry.path, hashFile(join(folder, entry.path), entry.size))
    if (entry.kind === 'link') add('link', entry.path, entry.target)
  }
  const env = Object.entries(manifest.env).sort(([a], [b]) => (a < b ? -1 : 1))
  add('manifest', { ...manifest, version: undefined, env })
  return `sha256:${hash.digest('hex')}`
}
