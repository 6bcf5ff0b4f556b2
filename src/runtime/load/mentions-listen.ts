import { readFileSync, statSync } from 'node:fs'
import { dirname, resolve } from 'node:path'

const MAX_PATHS = 200
const MAX_BYTES = 4 * 1024 * 1024
const STARTS_SERVER = /\b(listen|serve)\s*\(/
const RELATIVE_IMPORT = /\b(?:from|import|require)\s*\(?\s*['"](\.\.?\/[^'"\n]{0,200})['"]/g

/** Whether the entry file, or a file of the plugin's own that it leads to, has a call that would start a server. */
export function mentionsListen(entry: string): boolean {
  const paths = new Set([entry])
  let bytesLeft = MAX_BYTES
  for (const path of paths) {
    const { file, source } = readSource(path, bytesLeft)
    bytesLeft -= source.length
    if (STARTS_SERVER.test(source)) return true
    for (const [, specifier = ''] of source.matchAll(RELATIVE_IMPORT)) {
      if (paths.size < MAX_PATHS) paths.add(resolve(dirname(file), specifier))
    }
  }
  return false
}

function readSource(path: string, maxBytes: number): { file: string; source: string } {
  for (const file of [path, `${path}.js`, `${path}/index.js`]) {
    try {
      const stats = statSync(file)
      if (stats.isFile() && stats.size <= maxBytes) return { file, source: readFileSync(file, 'latin1') }
    } catch {
      // Another spelling may exist.
    }
  }
  return { file: path, source: '' }
}
