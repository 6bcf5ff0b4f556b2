// Where a plugin will not start as `npm start` starts it.
import type { Manifest } from '../../contract/manifest.js'
import type { Warning } from '../../contract/status.js'
import type { JsonObject } from '../../util/json/object.js'
import { quote } from '../errors.js'
import { isForAnotherProgram, leavesBundle, startedFile, startedSources } from './project-entry.js'
import { firstFile, unbuiltSources } from './spellings.js'
import { readScript, type StartCommand } from './start-script.js'

const MAX_LISTED = 3
const PRELOAD = /^(?:-r|--require|--import)[ =](.*)/s
/** Options for debugging, and for what Bulkhead does anyway: compiling TypeScript and mapping stacks. */
const HARMLESS_FLAG =
  /^--$|^--(watch|inspect|trace-|no-warnings|no-deprecation|disable-warning|enable-source-maps|title|experimental-(strip-types|transform-types|modules|json-modules|fetch))|[ =](tsx|ts-node|tsconfig-paths|source-map-support|@swc-node|esbuild-register)(\/|$)/
/** No port is opened, so it does not matter which one is asked for. */
const HARMLESS_VARIABLE = /^(\w+_)?(PORT|HOST|HOSTNAME)$|^(TS_NODE_\w+|NODE_NO_WARNINGS)$/
/** These make or tidy files, which the bundle either has or is compiled without. */
const BUILD_COMMAND =
  /\b(build|tsc|tsup|esbuild|webpack|rollup|babel|swc|rimraf|rm|echo|clear|lint|eslint|install|ci)\b/

/** `entry` is undefined for a bundle that has only static files. */
export function startWarnings(
  folder: string,
  manifest: Manifest,
  pkg: JsonObject,
  entry: string | undefined,
): Warning[] {
  const command = readScript(pkg, 'start')
  if (command === undefined || leavesBundle(command)) return []
  const built = startedFile(folder, command)
  const sources = startedSources(command)
  const started = built ?? firstFile(folder, sources)
  if (started === undefined || isForAnotherProgram(folder, started)) return []
  if (
    entry !== undefined &&
    (entry === started || sources.includes(entry) || unbuiltSources(entry).includes(started))
  ) {
    const ignored = ignoredParts(command, manifest)
    const message = `Bulkhead loads ${quote(entry)} without running the start script. ${ignored.join(' ')}`
    return ignored.length === 0 ? [] : [{ code: 'START_SCRIPT_IGNORED', message }]
  }
  if (manifest.main !== undefined) return []
  const choice = entry === undefined ? 'serves only the static files' : `loads ${quote(entry)}`
  const keep = entry === undefined ? '' : `, or to ${quote(entry)} to keep this choice`
  const message = `The start script runs ${quote(started)}, but Bulkhead ${choice}. Set "main" in bulkhead.json to ${quote(started)} to load that file${keep}.`
  return [{ code: 'ENTRY_MISMATCH', message }]
}

function ignoredParts({ flags, args, env, others }: StartCommand, manifest: Manifest): string[] {
  const options = [...flags, ...(env.get('NODE_OPTIONS')?.split(/\s+(?=-)/) ?? [])].filter(
    (flag) => flag !== '' && !HARMLESS_FLAG.test(flag),
  )
  const envFiles = options.filter((flag) => /^--env-file|[ =]dotenv\b/.test(flag))
  const preloads = options.filter((flag) => PRELOAD.test(flag) && !envFiles.includes(flag))
  const heap = options.filter((flag) => /^--max[-_]old[-_]space/.test(flag))
  const rest = options.filter((flag) => ![...envFiles, ...preloads, ...heap].includes(flag))
  const variables = [...env.keys()].filter(
    (name) => name !== 'NODE_OPTIONS' && !HARMLESS_VARIABLE.test(name) && !Object.hasOwn(manifest.env, name),
  )
  const commands = others.filter((command) => !BUILD_COMMAND.test(command))
  return [
    sentence(envFiles, 'reads no file here: set the variables as secrets, or pass "bulkhead deploy --env-file".'),
    sentence(preloads, 'is not applied: import that module on the first line of the entry file.'),
    sentence(heap, 'is not applied: set "limits.memoryMb" in bulkhead.json.'),
    sentence(rest, 'is not passed to Node: remove it if the code works without it.'),
    sentence(variables, 'is not set: add it to "env" in bulkhead.json.'),
    sentence(args.length > 0 ? [args.join(' ')] : [], 'is not in process.argv: read such settings from "env".'),
    sentence(commands, 'is not run: run it before you deploy, or from the entry file.'),
  ].flat()
}

function sentence(parts: string[], predicate: string): string[] {
  const listed = parts.slice(0, MAX_LISTED).map((part) => quote(part.slice(0, 60)))
  return parts.length === 0 ? [] : [`${parts.length > 1 ? 'Each of ' : ''}${listed.join(', ')} ${predicate}`]
}
