// Reads the file that tells `bulkhead dev` which hooks there are, and what stands in for the host's functions.
import { realpathSync } from 'node:fs'
import { createRequire } from 'node:module'
import { pathToFileURL } from 'node:url'
import { type HostFunctionDefinition, HostFunctionError } from '../../contract/hooks/host-function.js'
import type { Definitions } from '../../host/definitions.js'
import { isObject, type JsonObject } from '../../util/json/object.js'
import { readJsonFile } from '../input/json-file.js'
import { CliError } from '../output/failure.js'

/** It is read without being asked for, so it is JSON: a module would run a plugin's code outside the sandbox. */
export const STAND_INS_FILE = 'bulkhead.dev.json'

export interface StandIns extends Required<Definitions> {
  functions: Record<string, HostFunctionDefinition>
}

/** `stamp` changes with the file's content, so that a module is loaded again. */
export async function readStandIns(file: string, stamp: string): Promise<StandIns> {
  const module: JsonObject | undefined = /\.[cm]?js$/.test(file) ? await importAnew(file, stamp) : undefined
  const given = module ? (module.default ?? { ...module }) : readJsonFile(file)
  const { hooks = {}, functions = {}, ...others } = fieldsOf(given, file)
  const [stray] = Object.keys(others)
  if (stray !== undefined && !module)
    throw new CliError('USAGE', `${file} has the key "${stray}". Use "hooks" and "functions".`)
  const standIns = Object.entries(fieldsOf(functions, '"functions"')).map(([name, one]) => [
    name,
    toFunction(name, one),
  ])
  return { hooks: fieldsOf(hooks, '"hooks"') as StandIns['hooks'], functions: Object.fromEntries(standIns) }
}

function importAnew(file: string, stamp: string): Promise<JsonObject> {
  // The query is enough for an ES module. CommonJS has a cache of its own.
  delete createRequire(import.meta.url).cache[realpathSync(file)]
  return import(`${pathToFileURL(file).href}?${stamp}`)
}

/** A stand-in harms nothing, so it runs during an upload too unless it says otherwise. */
function toFunction(name: string, given: unknown): HostFunctionDefinition {
  if (typeof given === 'function') return { trial: true, handler: given as HostFunctionDefinition['handler'] }
  const shape = `The stand-in "${name}" must be {"returns": VALUE} or {"throws": {"code": "...", "message": "..."}}`
  const { returns, throws, ...options } = isObject(given) ? given : {}
  if (returns === undefined && !isObject(throws) && options.handler === undefined)
    throw new CliError('USAGE', `${shape}.`)
  const handler = (): unknown => {
    if (isObject(throws)) throw new HostFunctionError(String(throws.code), String(throws.message))
    return returns
  }
  return { trial: true, handler, ...options }
}

function fieldsOf(value: unknown, subject: string): JsonObject {
  if (isObject(value)) return value
  throw new CliError('USAGE', `${subject} must hold an object.`)
}
