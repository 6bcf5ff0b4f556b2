// Looks for signs that a program finds some of its own files while it runs, instead of importing them by name.
import { posix } from 'node:path'
import { outline } from '../steps/typescript-scan.js'
import type { Linked } from './linker.js'

const LOCATES_ITSELF = /\b(__dirname|__filename|import\.meta|readdir(Sync)?|cwd|Worker|fork)\b/
const SCRIPT_PATTERN = /\*[^\s/]{0,100}[.{,(|]js\b/

/**
 * - `by-place`: it names a folder or a pattern of source files, as for an autoloader, or a file, as for a Worker.
 * - `by-name`: it imports a computed name, and has files that nothing else imports.
 * - `as-sources`: it looks for `.ts` files and not for `.js`, so it needs them where they are.
 */
export type Discovery = 'none' | 'by-place' | 'by-name' | 'as-sources'

/** `unreached` are the project's files that have code in them, and that the entry does not lead to. */
export async function findDiscovery({ outputs }: Linked, unreached: () => Promise<string[]>): Promise<Discovery> {
  const files = outputs.flatMap(({ code, facts }) => (facts ? [{ code, ...outline(code) }] : []))
  const strings = files.flatMap((file) => file.strings)
  const mention = (pattern: RegExp): boolean => strings.some((text) => pattern.test(text))
  if (mention(/\.[cm]?tsx?$/) && !mention(/\.[cm]?js\b/)) return 'as-sources'
  if (mention(SCRIPT_PATTERN)) return 'by-place'
  const names = files.flatMap((file) => (LOCATES_ITSELF.test(file.code) ? file.strings : []))
  const computesNames = files.some((file) => file.computesNames)
  if (names.length === 0 && !computesNames) return 'none'
  // A route, such as "/users", is not a place in the bundle.
  const isPlace = (text: string): boolean => !text.startsWith('/') || files.some(({ code }) => follows(code, text))
  const lastNames = new Map(names.map((text) => [text, posix.basename(text)]))
  const paths = await unreached()
  const places = new Set(paths.flatMap((path) => path.replace(/tsx?$/, 'js').split('/')))
  if ([...lastNames].some(([text, name]) => places.has(name) && isPlace(text))) return 'by-place'
  return computesNames && paths.length > 0 ? 'by-name' : 'none'
}

/** Whether `text` is joined to the end of something, as in `__dirname + '/routes'`. */
function follows(code: string, text: string): boolean {
  return [`+ "${text}"`, `}${text}\``, `__dirname, "${text}"`].some((written) => code.includes(written))
}
