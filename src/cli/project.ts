import { existsSync, readFileSync, realpathSync, statSync } from 'node:fs'
import { basename, join, resolve } from 'node:path'
import { Option } from 'commander'
import { SOURCE_FILE } from '../bundles/files.js'
import { isEnvFile } from '../bundles/left-out.js'
import { toPluginName } from '../contract/names.js'
import { namePrefixOf } from '../contract/tenants/tenant-id.js'
import { TRUST_LEVELS, type Trust } from '../contract/trust.js'
import { isWithin } from '../util/is-within.js'
import { CliError } from './output/failure.js'
import { pluginName } from './remote.js'

/** The flags that `deploy` and `dev` share. */
export interface ProjectFlags {
  name?: string
  trust?: Trust
  envFile?: string[]
  secretsFile?: string[]
  packHoisted?: boolean
}

export function nameFlag(): Option {
  const description = "the plugin's name (default: the manifest's, the package's or the path's)"
  return new Option('--name <name>', description).argParser(pluginName)
}

export function trustFlag(): Option {
  return new Option('--trust <level>', 'what its manifest may ask for; only an admin sets it').choices(TRUST_LEVELS)
}

/** Node looks at `--env-file` too, even after the script's name, so the same flag has a second name that Node ignores. */
export function envFileFlags(description: string): [Option, Option] {
  const append = (file: string, earlier: string[] = []): string[] => [...earlier, file]
  return [
    new Option('--env-file <file>', description).argParser(append),
    new Option('--secrets-file <file>', 'the same, for a pipe or a file that sets NODE_OPTIONS').argParser(append),
  ]
}

export function envFilesOf({ envFile = [], secretsFile = [] }: ProjectFlags): string[] {
  return [...envFile, ...secretsFile]
}

export function packHoistedFlag(): Option {
  return new Option('--pack-hoisted', "also pack dependencies from the workspace's node_modules, above the folder")
}

export function assertBundle(path: string): void {
  const stats = statSync(path, { throwIfNoEntry: false })
  if (!stats?.isFile() && !stats?.isDirectory()) throw new CliError('USAGE', `There is no file or folder at ${path}.`)
  if (stats.isFile() && isEnvFile(basename(path)) && !SOURCE_FILE.test(path)) {
    throw new CliError(
      'USAGE',
      `${path} holds secrets, and is never uploaded. Give it to "deploy PATH" with --env-file, or set each with "bulkhead secret set".`,
    )
  }
}

export function nameOf(path: string, tenant?: string): string {
  return nameFrom(declared(path, 'name') ?? basename(resolve(path)), tenant)
}

/** Leaves out the prefix of `tenant` if the text has it, since `acme--shop` would otherwise become `acme-shop`. */
export function nameFrom(text: string, tenant?: string): string {
  const prefix = tenant === undefined ? '' : namePrefixOf(tenant)
  const unscoped = text.toLowerCase().replace(/^@[^/]*\//, '')
  const name = toPluginName(prefix && unscoped.startsWith(prefix) ? unscoped.slice(prefix.length) : text)
  if (name === undefined) throw new CliError('USAGE', `"${text}" makes no plugin name. Give one with --name.`)
  return name
}

/** What a folder's manifest says, or else its package.json. */
export function declared(path: string, key: 'name' | 'version'): string | undefined {
  return [member(manifestOf(path), key), member(readJson(join(path, 'package.json')), key)].find(
    (value): value is string => typeof value === 'string' && !!value,
  )
}

export function declaredEnvKeys(path: string): string[] {
  return Object.keys(member(manifestOf(path), 'env') ?? {})
}

/** A plugin can read its own files, so a host's token and key must never be packed among them. */
export function assertDataOutside(path: string, data: string): void {
  const real = (one: string): string => (existsSync(one) ? realpathSync(one) : resolve(one))
  if (!isWithin(real(data), real(path))) return
  const message = `The host's data folder ${data} is inside ${path}, so its keys would be uploaded. Keep the two apart.`
  throw new CliError('FAILED', message)
}

function manifestOf(path: string): unknown {
  return readJson(join(path, 'bulkhead.json')) ?? member(readJson(join(path, 'package.json')), 'bulkhead')
}

/** The host reports a broken manifest, with its place. */
function readJson(file: string): unknown {
  try {
    return JSON.parse(readFileSync(file, 'utf8').trimStart())
  } catch {
    return undefined
  }
}

function member(value: unknown, key: string): unknown {
  return typeof value === 'object' && value !== null ? Reflect.get(value, key) : undefined
}
