// Looks for signs that a program finds some of its own files while it runs, instead of importing them by name.
import { posix } from 'node:path'
import { outline } from '../steps/typescript-scan.js'
import type { TsConfig } from './config.js'
import type { Linked } from './linker.js'
import type { Project } from './project.js'

const LISTS = /\b(readdir|opendir|glob)(Sync)?\b/
const MAKES_PATH = /\b(__dirname|__filename|import\.meta|readdir(Sync)?|cwd|Worker|fork)\b|\b(join|resolve)\)?\(/
const SCRIPT_PATTERN = /\*[^\s/]{0,100}[.{,(|]js\b/
const SOURCE_NAME = /(?<!\.(d|spec|test))\.[cm]?tsx?$/

/**
 * - `by-place`: it names a folder or a pattern of source files, as for an autoloader, or a file, as for a Worker.
 * - `by-name`: it imports a computed name, which may be that of a source file.
 * - `as-sources`: it looks for `.ts` files and not for `.js`, so it needs them where they are.
 */
export type Discovery = 'none' | 'by-place' | 'by-name' | 'as-sources'

/** `unreached` gives the project's files that have code in them, and that the entry does not lead to. */
export async function findDiscovery(
  project: Project,
  config: TsConfig,
  { outputs }: Linked,
  unreached: () => Promise<string[]>,
): Promise<Discovery> {
  const files = outputs.flatMap(({ code, facts }) => (facts ? [{ code, ...outline(code) }] : []))
  const strings = files.flatMap((file) => file.strings)
  const mention = (pattern: RegExp): boolean => strings.some((text) => pattern.test(text))
  const renames = config.options.rewriteRelativeImportExtensions === true
  if (mention(SOURCE_NAME) && !mention(/\.[cm]?js\b/) && !renames) return 'as-sources'

  const names = new Set(files.flatMap(({ code }) => namesInPaths(code)))
  const folders = new Set([...project.sources, `${config.outDir}/.`].flatMap((path) => path.split('/').slice(0, -1)))
  const coversSources = (pattern: string): boolean => {
    const folder = pattern.split('/').findLast((name) => !/\*|^\.*$/.test(name))
    return folder === undefined ? names.has(posix.basename(pattern)) : folders.has(folder)
  }
  if (strings.some((text) => SCRIPT_PATTERN.test(text) && coversSources(text))) return 'by-place'

  const computing = files.filter(({ computesNames }) => computesNames)
  if (names.size === 0 && computing.length === 0) return 'none'
  const paths = await unreached()
  // A folder that holds the entry, such as `src`, is named on the way to anything.
  const isNamed = (name: string): boolean => names.has(name) && !project.entry.split('/').includes(name)
  if (paths.some((path) => path.replace(/tsx?$/, 'js').split('/').some(isNamed))) return 'by-place'
  return computing.some(({ code }) => paths.length > 0 || LISTS.test(code)) ? 'by-name' : 'none'
}

/** The last name in each string that seems to be part of a path. */
function namesInPaths(code: string): string[] {
  return code
    .split('\n')
    .filter((line) => MAKES_PATH.test(line))
    .flatMap((line) => {
      // A route, such as "/users", is no place in the bundle. `__dirname + "/routes"` is.
      const appends = /\+ "\/|\}\/|__dirname, "\//.test(line)
      return outline(line).strings.filter((text) => appends || !text.startsWith('/'))
    })
    .map((text) => posix.basename(text))
}
