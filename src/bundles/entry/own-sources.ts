import { join } from 'node:path'
import { readHead } from '../files.js'
import { resolveImport } from '../steps/typescript-resolve.js'

const MAX_IMPORTS = 1000
/** Quick, but it also finds an import in a comment. */
const RELATIVE_IMPORT = /\b(?:from|import|require) ?\(?\s{0,20}['"](\.\.?\/[^'"\n]{0,200})['"]/g
const NOT_OWN_CODE = /(^|\/)node_modules\/|\.(json|node|wasm)$/

export interface OwnSource {
  path: string
  text: string
}

/** The entry file and the bundle's own files that it leads to, nearest first, until `maxBytes` have been read. */
export function ownSources(folder: string, entry: string, maxBytes: number, maxImports = MAX_IMPORTS): OwnSource[] {
  const paths = new Set([entry])
  const sources: OwnSource[] = []
  let [bytesLeft, importsLeft] = [maxBytes, maxImports]
  for (const path of paths) {
    if (bytesLeft <= 0) break
    const bytes = readHead(join(folder, path), bytesLeft)
    const text = bytes.toString()
    bytesLeft -= bytes.length
    sources.push({ path, text })
    for (const [, specifier = ''] of text.matchAll(RELATIVE_IMPORT)) {
      if (importsLeft-- <= 0) break
      const imported = resolveImport(folder, path, specifier)
      if (imported !== undefined && !NOT_OWN_CODE.test(imported)) paths.add(imported)
    }
  }
  return sources
}
