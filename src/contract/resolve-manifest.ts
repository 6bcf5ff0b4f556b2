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
  type Manifest,
  type Permissions,
  PREFIXES,
} from './manifest.js'
import { ManifestFaults, show } from './manifest-checks/faults.js'
import { policyCeilingFault } from './manifest-checks/policy-ceilings.js'
import { readSchedules } from './manifest-checks/schedules.js'
import { describeUnknownKey, KNOWN_KEYS, type Section } from './manifest-checks/unknown-key.js'
import { parseNetRule } from './net-rule.js'

type Fields = Record<string, unknown>

export interface ResolveOptions {
  /** Makes the checks that need more than the manifest, so that their mistakes are named with the rest. */
  refine?(manifest: Manifest, faults: ManifestFaults): Manifest
  /** A policy's ceilings. They refuse a value that was written, and leave the defaults, and so the digest, alone. */
  policyCeilings?: Partial<Ceilings>
}

const MAX_NET_RULES = 256
const MAX_WRITABLE = 16

/** Checks a manifest as written and fills in the defaults. A default above the host's ceiling is lowered to it. */
export function resolveManifest(input: unknown, ceilings: Ceilings, options: ResolveOptions = {}): Manifest {
  const faults = new ManifestFaults()
  const read = new ManifestReader(ceilings, options.policyCeilings ?? {}, faults).read(input)
  const manifest = options.refine?.(read, faults) ?? read
  faults.throwIfAny()
  return manifest
}

/** A value with a mistake is read as if it were missing, so that the rest can still be checked. */
class ManifestReader {
  private readonly ceilings: Ceilings
  private readonly policyCeilings: Partial<Ceilings>
  private readonly faults: ManifestFaults

  constructor(ceilings: Ceilings, policyCeilings: Partial<Ceilings>, faults: ManifestFaults) {
    this.ceilings = ceilings
    this.policyCeilings = policyCeilings
    this.faults = faults
  }

  read(input: unknown): Manifest {
    const { $schema: _, ...fields } = this.object(input, 'The manifest')
    // First, because a manifest for another API version may well have keys that this one does not know.
    this.checkApiVersion(fields.apiVersion)
    this.checkKeys(fields, '')
    const instances = this.numbers(fields.instances, 'instances', DEFAULT_INSTANCES)
    if (instances.min > instances.max) {
      this.faults.add(
        `instances.min (${instances.min}) is above instances.max (${instances.max}); raise max or lower min`,
      )
    }
    // A version's digest depends on the order of these keys.
    return {
      apiVersion: API_VERSION,
      name: this.text(fields.name, 'name', 214),
      version: this.text(fields.version, 'version', 128),
      description: this.text(fields.description, 'description', 2000),
      main: this.text(fields.main, 'main', 1024),
      access: this.choice(fields.access, 'access', ACCESS) ?? 'public',
      handler: this.choice(fields.handler, 'handler', HANDLERS) ?? 'auto',
      isolation: this.choice(fields.isolation, 'isolation', ISOLATIONS) ?? 'shared',
      traceExceptions: this.flag(fields.traceExceptions, 'traceExceptions'),
      static: this.text(fields.static ?? undefined, 'static', 1024) ?? null,
      prefix: this.choice(fields.prefix, 'prefix', PREFIXES),
      writable: this.writable(fields.writable),
      env: this.env(fields.env),
      instances,
      limits: this.numbers(fields.limits, 'limits', DEFAULT_LIMITS),
      permissions: this.permissions(fields.permissions),
      schedules: readSchedules(fields.schedules, this.faults),
    }
  }

  private checkApiVersion(value: unknown): void {
    if (value === undefined || value === API_VERSION) return
    if (typeof value === 'number') {
      throw new BulkheadError(
        'INCOMPATIBLE_API_VERSION',
        `The bundle asks for apiVersion ${value}, and this host supports apiVersion ${API_VERSION}. Change the bundle or upgrade the host.`,
      )
    }
    this.faults.add(`apiVersion must be a number, not ${show(value)}`)
  }

  private numbers<T extends Partial<Ceilings>>(input: unknown, section: 'limits' | 'instances', defaults: T): T {
    const fields = this.section(input, section)
    const result: Partial<Ceilings> = {}
    for (const key of KNOWN_KEYS[section] as (keyof Ceilings)[]) {
      const fallback = defaults[key]
      const value =
        this.number(fields[key], section, key) ??
        (fallback === undefined ? undefined : Math.min(fallback, this.ceilings[key]))
      if (value !== undefined) result[key] = value
    }
    return result as T
  }

  private number(value: unknown, section: Section, key: keyof Ceilings): number | undefined {
    if (value === undefined) return undefined
    if (typeof value !== 'number' || !Number.isInteger(value) || value < FLOORS[key]) {
      return this.faults.add(`${section}.${key} must be a whole number of at least ${FLOORS[key]}, not ${show(value)}`)
    }
    // Where the value is above both ceilings, the lower one is named.
    const hostIsStricter = this.ceilings[key] < Math.min(value, this.policyCeilings[key] ?? value)
    const overPolicy = hostIsStricter ? undefined : policyCeilingFault(key, value, this.policyCeilings)
    if (overPolicy) return this.faults.add(overPolicy)
    if (value <= this.ceilings[key]) return value
    return this.faults.add(
      `${section}.${key} is ${value}, above this host's ceiling of ${this.ceilings[key]}; lower it, or ask the operator to raise --ceilings`,
    )
  }

  private permissions(input: unknown): Permissions {
    const fields = this.section(input, 'permissions')
    const net = this.list(fields.net, 'permissions.net', MAX_NET_RULES, 'hosts') ?? []
    return {
      net: net.flatMap((entry) => this.netRule(entry) ?? []),
      subprocess: this.flag(fields.subprocess, 'permissions.subprocess'),
      addons: this.flag(fields.addons, 'permissions.addons'),
    }
  }

  private netRule(entry: unknown): string | undefined {
    if (typeof entry === 'string' && parseNetRule(entry) !== undefined) return entry
    return this.faults.add(
      `permissions.net has ${show(entry)}; write host, host:port, *.domain or *, with no scheme or path`,
    )
  }

  private writable(input: unknown): string[] | undefined {
    const folders = this.list(input, 'writable', MAX_WRITABLE, 'folders')
    return folders?.flatMap((entry) => this.writableFolder(entry) ?? [])
  }

  /** Gives the folder in its shortest form, such as `uploads` for `./uploads/`. */
  private writableFolder(entry: unknown): string | undefined {
    const path = typeof entry === 'string' && entry.length <= 1024 ? entry : ''
    const names = path.split('/').filter((name) => name !== '' && name !== '.')
    if (names.length > 0 && !names.includes('..') && !/^\/|[\\\0]/.test(path)) return names.join('/')
    return this.faults.add(
      `writable has ${show(entry)}; name a folder inside the bundle, such as "uploads" or ".next/cache"`,
    )
  }

  private env(input: unknown): Record<string, string> {
    const entries = Object.entries(this.object(input === undefined ? {} : input, 'env')).flatMap(([key, value]) => {
      if (typeof value !== 'object') return [[key, String(value)] as const]
      return this.faults.add(`env.${key.slice(0, 140)} must be a string, not ${show(value)}`) ?? []
    })
    const result = Object.fromEntries(entries)
    const fault = findEnvFault(result)
    if (fault) this.faults.add(`env ${fault}`)
    return result
  }

  private list(value: unknown, path: string, maxLength: number, items: string): unknown[] | undefined {
    if (value === undefined || (Array.isArray(value) && value.length <= maxLength)) return value
    return this.faults.add(`${path} must be a list of at most ${maxLength} ${items}, not ${show(value)}`)
  }

  private text(value: unknown, path: string, maxLength: number): string | undefined {
    if (value === undefined) return undefined
    if (typeof value === 'string' && value.length <= maxLength && !value.includes('\0')) return value
    return this.faults.add(`${path} must be a string of at most ${maxLength} characters, not ${show(value)}`)
  }

  private flag(value: unknown, path: string): boolean {
    if (value !== undefined && typeof value !== 'boolean') {
      this.faults.add(`${path} must be true or false, not ${show(value)}`)
    }
    return value === true
  }

  private choice<T extends string>(value: unknown, path: string, allowed: readonly T[]): T | undefined {
    if (value === undefined) return undefined
    const chosen = allowed.find((option) => option === value)
    return chosen ?? this.faults.add(`${path} must be one of ${allowed.map(show).join(', ')}, not ${show(value)}`)
  }

  private section(input: unknown, section: Section): Fields {
    const fields = this.object(input === undefined ? {} : input, section)
    this.checkKeys(fields, section)
    return fields
  }

  private object(value: unknown, path: string): Fields {
    if (typeof value === 'object' && value !== null && !Array.isArray(value)) return value as Fields
    return this.faults.add(`${path} must be a JSON object, not ${show(value)}`) ?? {}
  }

  private checkKeys(fields: Fields, section: Section): void {
    for (const key of Object.keys(fields)) {
      if (!KNOWN_KEYS[section].includes(key)) this.faults.add(() => describeUnknownKey(section, key))
    }
  }
}
