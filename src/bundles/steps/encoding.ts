import { readFileSync, writeFileSync } from 'node:fs'
import { join, posix } from 'node:path'
import { SOURCE_FILE, walk } from '../files.js'
import { decodeText, isPlainUtf8 } from '../text.js'
import type { Draft } from '../types.js'
import { locate } from './locate.js'

/** Rewrites the bundle's own code as plain UTF-8, the only encoding that Node reads. */
export function normaliseEncodings(draft: Draft): Draft {
  const { folder, manifest, entry } = draft
  // Node reads these two wherever they are, under `static` too.
  const paths = new Set([entry, locate(folder, 'package.json')?.path])
  const isAsset = (name: string, path: string): boolean =>
    name === 'node_modules' || path === manifest.static || manifest.static === '.'
  for (const { kind, path } of walk(folder, isAsset)) {
    if (kind === 'file' && (SOURCE_FILE.test(path) || posix.basename(path) === 'package.json')) paths.add(path)
  }
  for (const path of paths) if (path !== undefined) rewrite(join(folder, path))
  return draft
}

function rewrite(path: string): void {
  const bytes = readFileSync(path)
  if (isPlainUtf8(bytes)) return
  // Binary data stays as it is: ".ts" is also the extension of MPEG video.
  const text = decodeText(bytes)
  if (text !== undefined) writeFileSync(path, text)
}
