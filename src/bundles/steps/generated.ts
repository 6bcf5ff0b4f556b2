import { chmodSync, existsSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { invalidEntry } from '../errors.js'
import type { Draft } from '../types.js'

const STATIC_ENTRY = '.bulkhead-static.mjs'

/** Without a package.json, Node would look for one above the bundle, among the host's files. */
export function ensurePackageJson(draft: Draft): Draft {
  const path = join(draft.folder, 'package.json')
  if (!existsSync(path)) generate(path, '{}\n')
  return draft
}

/** Gives the bundle's entry, which for one that has only static files is a generated, empty module. */
export function ensureEntry({ folder, entry }: Draft): string {
  if (entry !== undefined) return entry
  const path = join(folder, STATIC_ENTRY)
  if (existsSync(path)) throw invalidEntry(STATIC_ENTRY, 'has a name that Bulkhead reserves; remove it')
  generate(path, 'export {}\n')
  return STATIC_ENTRY
}

function generate(path: string, text: string): void {
  writeFileSync(path, text, { flag: 'wx' })
  chmodSync(path, 0o644)
}
