// A bundle that loads as ES modules stays so, even where tsc would write CommonJS. Two kinds of import from a CommonJS
// package then have another value, which may show only when a request comes.
import { join, posix } from 'node:path'
import { MB } from '../../contract/names.js'
import type { Warning } from '../../contract/status.js'
import { quote } from '../errors.js'
import { readHead } from '../files.js'
import { declaresCommonJs, hasNodeModule, type TsConfig, textOf } from './config.js'
import { fileInside, foldersAbove, readLeniently } from './config-files.js'
import type { Linked } from './linker.js'

const WHOLE_IMPORT = /^import (\* as )?([\w$]+)(?:, \{[^}]{0,1000}\})? from ["']((?:@[\w.-]+\/)?\w[\w.-]*)["'];$/gm
const MAX_IMPORTS = 500

export function formatWarnings(folder: string, config: TsConfig, { outputs }: Linked): Warning[] {
  if (!hasNodeModule(config)) return []
  const imports = outputs
    .filter(({ source, facts }) => facts?.format === 'mjs' && !source.endsWith('.mts'))
    .filter(({ source }) => declaresCommonJs(folder, config, source))
    .flatMap(({ source, code }) => [...code.matchAll(WHOLE_IMPORT)].map((match) => ({ source, code, match })))
  for (const { source, code, match } of imports.slice(0, MAX_IMPORTS)) {
    const [, star, local = '', name = ''] = match
    const main = readCommonJsMain(folder, source, name)
    const uses = new RegExp(`(?<![\\w$.])${local.replaceAll('$', '\\$')}(?:\\.([\\w$]+)|\\()`, 'g')
    const members = [...code.matchAll(uses)].map(([, member = '']) => member)
    if (main === undefined || members.length === 0 || members.includes('default')) continue
    if (!(star ? hidesMembers(main, members) : wrapsDefault(main) && members.includes(''))) continue
    const message =
      `${quote(source)} runs as an ES module, although "module" in ${quote(config.path ?? '')} makes it CommonJS for tsc. ` +
      `Its import of ${quote(name)} therefore has another value, and will fail when it is used. Set "module": "commonjs".`
    return [{ code: 'TYPESCRIPT_MODULE_FORMAT', message }]
  }
  return []
}

/** Node finds the names that are assigned to `exports`, and in an object literal only those with a plain value. */
function hidesMembers(main: string, members: string[]): boolean {
  if (/\bmodule\.exports\s*=\s*require\b|__export/.test(main) || !/\bmodule\.exports\s*=/.test(main)) return false
  const literal = /\bmodule\.exports\s*=\s*\{([\w\s$,:]*(?:\.\.\.)?)/.exec(main)?.[1] ?? ''
  const listed = literal.split(/[\s,:]+/)
  if (literal.endsWith('...')) return false
  const isFound = (member: string): boolean =>
    listed.includes(member) || main.includes(`exports.${member}`) || main.includes(`exports, "${member}"`)
  return members.some((member) => member !== '' && !isFound(member))
}

/** The package was compiled from an ES module, so an ES module's default import is all of its exports. */
function wrapsDefault(main: string): boolean {
  return main.includes('__esModule') && /\bexports\.default\s*=/.test(main) && !/\bmodule\.exports\s*=/.test(main)
}

function readCommonJsMain(folder: string, importer: string, name: string): string | undefined {
  for (const dir of foldersAbove(importer)) {
    const root = posix.join(dir, 'node_modules', name)
    const pkg = readLeniently(folder, `${root}/package.json`)
    if (pkg === undefined) continue
    // With `exports`, an import may be given another file than `main`.
    if (pkg.type === 'module' || pkg.exports !== undefined) return undefined
    const main = posix.join(root, textOf(pkg.main))
    const file = [main, `${main}.js`, `${main}/index.js`].map((path) => fileInside(folder, path)).find(Boolean)
    return file && readHead(join(folder, file), MB).toString()
  }
  return undefined
}
