// The entry of a project that declares none: what `npm start` runs, a framework's output, or a file of a usual name.
import { join } from 'node:path'
import type { JsonObject } from '../../util/json/object.js'
import { invalidBundle, quote } from '../errors.js'
import { readHead } from '../files.js'
import { buildAdvice, builtEntry } from './build-output.js'
import { firstFile, spellings, unbuiltSources, withExtensions } from './spellings.js'
import { readScript, type StartCommand } from './start-script.js'

/** Where `start` runs a framework's own command, as `nest start` does, one of the others often names the file. */
const SCRIPTS = ['start', 'start:prod', 'start:production']
const NAMES = ['index', 'server', 'main', 'app']
const USUAL_FILES = [
  ...['', 'src/', 'server/', 'dist/', 'build/'].flatMap((parent) =>
    NAMES.flatMap((name) => withExtensions(parent + name)),
  ),
  'bin/www',
]

/** `mayGuess` is false when package.json names a file that is missing. Throws for a project that is not built yet. */
export function findProjectEntry(folder: string, pkg: JsonObject, mayGuess: boolean): string | undefined {
  const advice = buildAdvice(folder, pkg)
  for (const script of SCRIPTS) {
    const command = readScript(pkg, script)
    if (command === undefined || leavesBundle(command)) continue
    const file = startedFile(folder, command) ?? (advice ? undefined : firstFile(folder, startedSources(command)))
    if (file !== undefined && isForAnotherProgram(folder, file)) continue
    if (file !== undefined) return file
    const remedy = advice ?? 'Build the project first, as with "npm run build", or set "main" in bulkhead.json'
    throw invalidBundle(`The ${script} script runs ${quote(command.file)}, which is not in the bundle. ${remedy}`)
  }
  // `server.js` is what npm starts when there is no script.
  const entry = builtEntry(folder) ?? firstFile(folder, mayGuess ? withExtensions('server') : ['server.js'])
  if (entry !== undefined) return entry
  // The sources of such a project have the usual names too, but are for the browser or for its compiler.
  if (advice !== undefined) throw invalidBundle(`The bundle has no entry file. ${advice}`)
  return mayGuess ? usualEntry(folder) : undefined
}

/** What a script runs or a framework has built, without any guess by name. */
export function startedEntry(folder: string, pkg: JsonObject): string | undefined {
  const files = SCRIPTS.flatMap((script) => {
    const command = readScript(pkg, script)
    if (command === undefined || leavesBundle(command)) return []
    return startedFile(folder, command) ?? firstFile(folder, startedSources(command)) ?? []
  })
  return files.find((file) => !isForAnotherProgram(folder, file)) ?? builtEntry(folder)
}

export function usualEntry(folder: string): string | undefined {
  return firstFile(folder, USUAL_FILES)
}

/** The file that a command runs. Ask `leavesBundle` first. */
export function startedFile(folder: string, command: StartCommand): string | undefined {
  return firstFile(folder, spellings(command.file))
}

/** The TypeScript files from which that file may be built. */
export function startedSources({ file }: StartCommand): string[] {
  return [file, `${file}.js`, `${file}/index.js`].flatMap(unbuiltSources)
}

/** Such as a shell script. */
export function isForAnotherProgram(folder: string, file: string): boolean {
  const [firstLine = ''] = readHead(join(folder, file), 200).toString().split('\n')
  return firstLine.startsWith('#!') && !/node|tsx|bun|deno/.test(firstLine)
}

export function leavesBundle({ file }: StartCommand): boolean {
  return file.split('/')[0] === '..' || file.includes('\0')
}
