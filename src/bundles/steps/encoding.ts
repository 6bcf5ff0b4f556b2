import { readFileSync, writeFileSync } from 'node:fs'
import { join, posix } from 'node:path'
import type { Warning } from '../../contract/status.js'
import { encodingWarnings } from '../encoding-warning.js'
import { quote } from '../errors.js'
import { SOURCE_FILE, walk } from '../files.js'
import { decodeText, isPlainUtf8, isUtf8Text } from '../text.js'
import type { Draft } from '../types.js'
import { locate } from './locate.js'
import { resolveImport } from './typescript-resolve.js'
import { type Outline, outline } from './typescript-scan.js'

/** Bulkhead decodes these itself, so they need no rewriting. */
const SETTINGS = /^bulkhead\.json$|(^|\/)tsconfig(\.[\w-]+)?\.json$/
/** One for each file would crowd out the upload's other warnings. */
const MAX_NAMED_FILES = 10
const MAX_SCANNED_BYTES = 8 * 1024 * 1024

/** Rewrites the bundle's own code, and the JSON that it imports, as plain UTF-8, the only encoding that Node reads. */
export function normaliseEncodings(draft: Draft): Draft {
  const { folder, manifest, entry } = draft
  const isStatic = (path: string): boolean => manifest.static === '.' || path.startsWith(`${manifest.static}/`)
  const files = [...walk(folder, (name) => name === 'node_modules')].flatMap(({ kind, path }) =>
    kind === 'file' ? [path] : [],
  )
  const isCode = (path: string): boolean => SOURCE_FILE.test(path) || posix.basename(path) === 'package.json'
  // Node reads the first two wherever they are, under `static` too.
  const always = [entry, locate(folder, 'package.json')?.path].filter((path) => path !== undefined)
  const code = new Set([...always, ...files.filter((path) => isCode(path) && !isStatic(path))])
  const warnings = [...code].flatMap((path) => rewrite(folder, path))
  const json = files.filter((path) => path.endsWith('.json') && !code.has(path))
  const foreign = json.filter((path) => !isUtf8Text(readFileSync(join(folder, path))))
  for (const path of foreign.filter((path) => SETTINGS.test(path))) {
    warnings.push(...encodingWarnings(quote(path), readFileSync(join(folder, path))))
  }
  const data = foreign.filter((path) => !SETTINGS.test(path))
  if (data.length > 0) warnings.push(...rewriteImportedJson(folder, data, [...code], isStatic))
  draft.warnings.push(...warnings.slice(0, MAX_NAMED_FILES))
  if (warnings.length > MAX_NAMED_FILES) {
    const message = `${warnings.length - MAX_NAMED_FILES} more files are not UTF-8. Save all source and JSON files as UTF-8.`
    draft.warnings.push({ code: 'TEXT_NOT_UTF8', message })
  }
  return draft
}

function rewrite(folder: string, path: string): Warning[] {
  const bytes = readFileSync(join(folder, path))
  if (isPlainUtf8(bytes)) return []
  // Binary data stays as it is: ".ts" is also the extension of MPEG video.
  const text = decodeText(bytes)
  if (text !== undefined) writeFileSync(join(folder, path), text)
  return encodingWarnings(quote(path), bytes)
}

/** A file that is also served, or that the plugin may read with `fs` in its own encoding, must keep its bytes. */
function rewriteImportedJson(
  folder: string,
  paths: string[],
  code: string[],
  isStatic: (path: string) => boolean,
): Warning[] {
  const { imported, aliased, named, computed } = findReferences(folder, code)
  return paths.flatMap((path) => {
    const segments = path.split('/')
    const isImported =
      imported.has(path) || segments.some((_name, index) => aliased.has(segments.slice(index).join('/')))
    if (isImported && !isStatic(path) && !named.has(posix.basename(path))) return rewrite(folder, path)
    const mayBeImported = !isStatic(path) && computed.has(segments.at(-2) ?? '/')
    if (!isImported && !mayBeImported) return []
    const message =
      `${quote(path)} is not UTF-8, so importing it may fail or garble its text. It was left as it is, since it may ` +
      'also be served or read as a file. Save it as UTF-8.'
    return [{ code: 'TEXT_NOT_UTF8', message }]
  })
}

interface References {
  imported: Set<string>
  /** What follows the first slash in a name that is not relative, such as `@/data/a.json`. */
  aliased: Set<string>
  /** The last name in each string that is not an import. */
  named: Set<string>
  /** Each name in the strings of files that import computed names. */
  computed: Set<string>
}

function findReferences(folder: string, code: string[]): References {
  const found: References = { imported: new Set(), aliased: new Set(), named: new Set(), computed: new Set() }
  for (const importer of code.filter((path) => !path.endsWith('.json'))) {
    const { specifiers = [], strings = [], computesNames = false } = scan(join(folder, importer))
    for (const { text } of specifiers) {
      const path = resolveImport(folder, importer, text)
      if (path !== undefined) found.imported.add(path)
      else if (text.endsWith('.json')) found.aliased.add(text.slice(text.indexOf('/') + 1))
    }
    for (const text of strings) {
      if (text.endsWith('.json')) found.named.add(posix.basename(text))
      if (computesNames) for (const name of text.split('/')) found.computed.add(name)
    }
  }
  return found
}

function scan(file: string): Partial<Outline> {
  const bytes = readFileSync(file)
  return bytes.length > MAX_SCANNED_BYTES ? {} : outline(bytes.toString())
}
