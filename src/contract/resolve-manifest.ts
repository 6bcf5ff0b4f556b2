import { findEnvFault } from './env.js'
import { BulkheadError } from './errors.js'
import {
  ACCESS,
  API_VERSION,
  type Ceilings,
  DEFAULT_INSTANCES,
  DEFAULT_LIMITS,
  FLOORS,
  HANDLERS,
  ISOLATIONS,
  LimitsSchema,
  type Manifest,
  ManifestSchema,
  type Permissions,
  PermissionsSchema,
  PREFIXES,
} from './manifest.js'
import { parseNetRule } from './net-rule.js'

type Fields = Record<string, unknown>

const MAX_NET_RULES = 256
const MAX_WRITABLE = 16
const TOP_KEYS = Object.keys(ManifestSchema.properties)
const SECTION_KEYS = {
  limits: Object.keys(LimitsSchema.properties),
  instances: Object.keys(DEFAULT_INSTANCES),
  permissions: Object.keys(PermissionsSchema.properties),
}
const ALL_PATHS = [
  ...TOP_KEYS,
  ...Object.entries(SECTION_KEYS).flatMap(([section, keys]) => keys.map((key) => `${section}.${key}`)),
]

/** Checks a manifest as written and fills in the defaults. A default above its ceiling is lowered to it. */
export function resolveManifest(input: unknown, ceilings: Ceilings): Manifest {
  const fields = asObject(input, 'The manifest')
  // First, because a manifest for another API version may well have keys that this one does not know.
  checkApiVersion(fields.apiVersion)
  checkKeys(fields, [...TOP_KEYS, '$schema'], '')
  const instances = numbers(fields.instances, 'instances', DEFAULT_INSTANCES, ceilings)
  if (instances.min > instances.max) {
    throw invalid(`instances.min (${instances.min}) is above instances.max (${instances.max}); raise max or lower min`)
  }
  return {
    apiVersion: API_VERSION,
    name: text(fields.name, 'name', 214),
    version: text(fields.version, 'version', 128),
    description: text(fields.description, 'description', 2000),
    main: text(fields.main, 'main', 1024),
    access: choice(fields.access, 'access', ACCESS),
    handler: choice(fields.handler, 'handler', HANDLERS),
    isolation: choice(fields.isolation, 'isolation', ISOLATIONS),
    traceExceptions: flag(fields.traceExceptions, 'traceExceptions'),
    static: text(fields.static ?? undefined, 'static', 1024) ?? null,
    prefix: fields.prefix === undefined ? undefined : choice(fields.prefix, 'prefix', PREFIXES),
    writable: writable(fields.writable),
    env: env(fields.env),
    instances,
    limits: numbers(fields.limits, 'limits', DEFAULT_LIMITS, ceilings),
    permissions: permissions(fields.permissions),
  }
}

function checkApiVersion(value: unknown): void {
  if (value === undefined || value === API_VERSION) return
  if (typeof value !== 'number') throw invalid(`apiVersion must be a number, not ${show(value)}`)
  throw new BulkheadError(
    'INCOMPATIBLE_API_VERSION',
    `The bundle asks for apiVersion ${value}, and this host supports apiVersion ${API_VERSION}. Change the bundle or upgrade the host.`,
  )
}

function numbers<T extends Partial<Ceilings>>(
  input: unknown,
  path: 'limits' | 'instances',
  defaults: T,
  ceilings: Ceilings,
): T {
  const fields = asObject(input === undefined ? {} : input, path)
  const keys = SECTION_KEYS[path] as (keyof Ceilings)[]
  checkKeys(fields, keys, `${path}.`)
  const result = { ...defaults }
  for (const key of keys) {
    if (fields[key] === undefined && defaults[key] === undefined) continue
    const value = fields[key] === undefined ? Math.min(defaults[key] ?? 0, ceilings[key]) : fields[key]
    if (typeof value !== 'number' || !Number.isInteger(value) || value < FLOORS[key]) {
      throw invalid(`${path}.${key} must be a whole number of at least ${FLOORS[key]}, not ${show(value)}`)
    }
    if (value > ceilings[key]) {
      throw invalid(
        `${path}.${key} is ${value}, above this host's ceiling of ${ceilings[key]}; lower it, or ask the operator to raise --ceilings`,
      )
    }
    result[key] = value
  }
  return result
}

function permissions(input: unknown): Permissions {
  const fields = asObject(input === undefined ? {} : input, 'permissions')
  checkKeys(fields, SECTION_KEYS.permissions, 'permissions.')
  const net = fields.net === undefined ? [] : fields.net
  if (!Array.isArray(net) || net.length > MAX_NET_RULES) {
    throw invalid(`permissions.net must be a list of at most ${MAX_NET_RULES} hosts, not ${show(net)}`)
  }
  for (const entry of net) {
    if (typeof entry !== 'string' || parseNetRule(entry) === undefined) {
      throw invalid(`permissions.net has ${show(entry)}; write host, host:port, *.domain or *, with no scheme or path`)
    }
  }
  return {
    net,
    subprocess: flag(fields.subprocess, 'permissions.subprocess'),
    addons: flag(fields.addons, 'permissions.addons'),
  }
}

/** Gives each folder in its shortest form, such as `uploads` for `./uploads/`. */
function writable(input: unknown): string[] | undefined {
  if (input === undefined) return undefined
  if (!Array.isArray(input) || input.length > MAX_WRITABLE) {
    throw invalid(`writable must be a list of at most ${MAX_WRITABLE} folders, such as ["uploads"], not ${show(input)}`)
  }
  return input.map((entry: unknown) => {
    const path = typeof entry === 'string' && entry.length <= 1024 ? entry : ''
    const names = path.split('/').filter((name) => name !== '' && name !== '.')
    if (names.length === 0 || path.startsWith('/') || names.includes('..') || /[\\\0]/.test(path)) {
      throw invalid(`writable has ${show(entry)}; name a folder inside the bundle, such as "uploads" or ".next/cache"`)
    }
    return names.join('/')
  })
}

function env(input: unknown): Record<string, string> {
  const entries = Object.entries(asObject(input === undefined ? {} : input, 'env')).map(([key, value]) => {
    if (typeof value === 'object') throw invalid(`env.${key.slice(0, 140)} must be a string, not ${show(value)}`)
    return [key, String(value)] as const
  })
  const result = Object.fromEntries(entries)
  const fault = findEnvFault(result)
  if (fault) throw invalid(`env ${fault}`)
  return result
}

function text(value: unknown, path: string, maxLength: number): string | undefined {
  if (value === undefined) return undefined
  if (typeof value === 'string' && value.length <= maxLength && !value.includes('\0')) return value
  throw invalid(`${path} must be a string of at most ${maxLength} characters, not ${show(value)}`)
}

function flag(value: unknown, path: string): boolean {
  if (value === undefined || typeof value === 'boolean') return value ?? false
  throw invalid(`${path} must be true or false, not ${show(value)}`)
}

/** The first of `allowed` is the default. */
function choice<T extends string>(value: unknown, path: string, allowed: readonly [T, ...T[]]): T {
  const chosen = value === undefined ? allowed[0] : allowed.find((option) => option === value)
  if (chosen) return chosen
  throw invalid(`${path} must be one of ${allowed.map(show).join(', ')}, not ${show(value)}`)
}

function asObject(value: unknown, path: string): Fields {
  if (typeof value === 'object' && value !== null && !Array.isArray(value)) return value as Fields
  throw invalid(`${path} must be a JSON object, not ${show(value)}`)
}

function checkKeys(fields: Fields, known: string[], prefix: string): void {
  const unknown = Object.keys(fields)
    .find((key) => !known.includes(key))
    ?.slice(0, 80)
  if (unknown === undefined) return
  // A key under the wrong section is as common as a misspelt one, so every section is searched.
  const cost = (path: string): number =>
    editDistance(unknown.toLowerCase(), path.slice(path.indexOf('.') + 1).toLowerCase()) +
    (known.some((key) => prefix + key === path) ? 0 : 1.5)
  const nearest = ALL_PATHS.reduce((best, path) => (cost(path) < cost(best) ? path : best))
  throw invalid(`Unknown manifest key ${show(prefix + unknown)}. Did you mean "${nearest}"?`)
}

function editDistance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, index) => index)
  for (let i = 0; i < from.length; i++) {
    const next = [i + 1]
    for (let j = 0; j < to.length; j++) {
      next.push(Math.min((next[j] ?? 0) + 1, (row[j + 1] ?? 0) + 1, (row[j] ?? 0) + (from[i] === to[j] ? 0 : 1)))
    }
    row = next
  }
  return row[to.length] ?? 0
}

function show(value: unknown): string {
  if (typeof value === 'object' && value !== null) return Array.isArray(value) ? 'this list' : 'an object'
  return String(JSON.stringify(value)).slice(0, 120)
}

function invalid(detail: string): BulkheadError {
  return new BulkheadError('INVALID_MANIFEST', detail)
}
