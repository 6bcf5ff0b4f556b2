import { existsSync, readFileSync, realpathSync, statSync } from 'node:fs'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { basename, isAbsolute, join, relative, resolve, sep } from 'node:path'
import { Option } from 'commander'
import { SOURCE_FILE } from '../bundles/files.js'
import { isEnvFile } from '../bundles/left-out.js'
import { toPluginName } from '../contract/names.js'
import { TRUST_LEVELS } from '../contract/trust.js'
import { CliError } from './output/failure.js'
import { pluginName } from './remote.js'

export function nameFlag(): Option {
  const description = "the plugin's name (default: the manifest's, the package's or the path's)"
  return new Option('--name <name>', description).argParser(pluginName)
}

export function trustFlag(): Option {
  return new Option('--trust <level>', 'what its manifest may ask for').choices(TRUST_LEVELS)
}

export function assertBundle(path: string): void {
  const stats = statSync(path, { throwIfNoEntry: false })
  if (!stats?.isFile() && !stats?.isDirectory()) throw new CliError('USAGE', `There is no file or folder at ${path}.`)
  if (stats.isFile() && isEnvFile(basename(path)) && !SOURCE_FILE.test(path)) {
    throw new CliError('USAGE', `${path} holds secrets, and is never uploaded. Set each with "bulkhead secret set".`)
  }
}

export function nameOf(path: string): string {
  return nameFrom(declared(path, 'name') ?? basename(resolve(path)))
}

export function nameFrom(text: string): string {
  const name = toPluginName(text)
  if (name === undefined) throw new CliError('USAGE', `"${text}" makes no plugin name. Give one with --name.`)
  return name
}

/** What a folder's manifest says, or else its package.json. */
export function declared(path: string, key: 'name' | 'version'): string | undefined {
  const pkg = readJson(join(path, 'package.json'))
  const manifest = readJson(join(path, 'bulkhead.json')) ?? member(pkg, 'bulkhead')
  return [member(manifest, key), member(pkg, key)].find(
    (value): value is string => typeof value === 'string' && !!value,
  )
}

/** A plugin can read its own files, so a host's token and key must never be packed among them. */
export function assertDataOutside(path: string, data: string): void {
  const real = (one: string): string => (existsSync(one) ? realpathSync(one) : resolve(one))
  const way = relative(real(path), real(data))
  if (isAbsolute(way) || way.split(sep)[0] === '..') return
  const message = `The host's data folder ${data} is inside ${path}, so its keys would be uploaded. Keep the two apart.`
  throw new CliError('FAILED', message)
}

/** Hands `use` the file to upload: the one at `path`, or a temporary archive of that folder. */
export async function withBundle<T>(path: string, use: (file: string) => Promise<T>): Promise<T> {
  if (!statSync(path).isDirectory()) return use(path)
  const { packFolder } = await import('../bundles/pack.js')
  const folder = await mkdtemp(join(tmpdir(), 'bulkhead-pack-'))
  try {
    const file = join(folder, 'bundle.tgz')
    await packFolder(resolve(path), file)
    return await use(file)
  } finally {
    await rm(folder, { recursive: true, force: true })
  }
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
