import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { typeLines } from './types.js'

export const packageFile = (path) => fileURLToPath(new URL(`../../../${path}`, import.meta.url))
export const PACKAGE = JSON.parse(readFileSync(packageFile('package.json'), 'utf8'))

/** The entry points of package.json, with the values and the types that each exports. */
export async function packageEntries() {
  const lines = Object.keys(PACKAGE.bin).map((name) => `package bin ${name}`)
  const declarations = {}
  for (const [path, { types }] of Object.entries(PACKAGE.exports)) {
    const entry = PACKAGE.name + path.slice(1)
    lines.push(`package entry ${entry}`)
    if (types === undefined) continue
    declarations[entry] = packageFile(types)
    for (const name of Object.keys(await import(entry))) lines.push(`package export ${entry} ${name}`)
  }
  return [...lines, ...typeLines(declarations, packageFile('dist/'))]
}
