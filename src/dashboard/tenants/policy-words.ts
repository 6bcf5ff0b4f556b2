import type { Ceilings } from '../../contract/manifest.js'
import type { PluginPolicy } from '../../contract/tenants/policy.js'
import type { Trust } from '../../contract/trust.js'
import { exact } from '../format.js'

export const TRUST_WORDS: Record<Trust, string> = {
  restricted: 'no network',
  internet: 'listed public hosts',
  intranet: 'listed hosts, private ones too',
  full: 'listed hosts, subprocesses and native addons',
}

/** Each ceiling's place in a manifest. */
export const CEILING_PATHS: Record<keyof Ceilings, string> = {
  timeoutMs: 'limits.timeoutMs',
  blockMs: 'limits.blockMs',
  backgroundCpuMs: 'limits.backgroundCpuMs',
  memoryMb: 'limits.memoryMb',
  startMs: 'limits.startMs',
  scratchMb: 'limits.scratchMb',
  kvMb: 'limits.kvMb',
  processes: 'limits.processes',
  bodyMb: 'limits.bodyMb',
  connections: 'limits.connections',
  runMs: 'limits.runMs',
  min: 'instances.min',
  max: 'instances.max',
  idleMs: 'instances.idleMs',
  concurrency: 'instances.concurrency',
}

export const CEILING_KEYS = Object.keys(CEILING_PATHS) as (keyof Ceilings)[]

/** A sentence for each key that the policy has, by topic. */
export function policyInWords(policy: PluginPolicy): Record<string, string | undefined> {
  const { ceilings, net, access, packages, sharedOrigin, functions, requiredHooks } = policy
  return {
    Limits: describe(ceilings, ceilingsInWords),
    Network: describe(net, (hosts) => {
      if (hosts === null) return 'Whatever the trust level allows.'
      return hosts.length === 0 ? 'None, whatever the trust level.' : `At most ${hosts.join(', ')}.`
    }),
    Callers: describe(access, (value) =>
      value === 'token' ? 'Every request needs a token.' : 'Anyone, unless the manifest asks for a token.',
    ),
    Packages: describe(packages, (names) =>
      names.length === 0
        ? "None is fetched with the operator's registry credentials."
        : `Only ${names.join(', ')} may be fetched with the operator's registry credentials.`,
    ),
    Pages: describe(sharedOrigin, (shared) =>
      shared
        ? "Under /p/ they share the gateway's origin, and may set cookies."
        : 'Under /p/ each has an origin of its own, without cookies or service workers.',
    ),
    Functions: describe(functions, (names) =>
      names.length === 0 ? 'No host function may be called.' : `It may call the host functions ${names.join(', ')}.`,
    ),
    Exports: describe(requiredHooks, (names) =>
      names.length === 0 ? 'None is required.' : `A live version must export ${names.join(', ')}.`,
    ),
  }
}

export function hasRules(policy: PluginPolicy | null): boolean {
  return policy !== null && Object.values(policyInWords(policy)).some(Boolean)
}

function ceilingsInWords(ceilings: Partial<Ceilings>): string {
  const bounds = CEILING_KEYS.flatMap(
    (key) => describe(ceilings[key], (value) => `${CEILING_PATHS[key]} is at most ${exact(value)}.`) ?? [],
  )
  return bounds.join('\n') || 'Only the usual ceilings apply.'
}

function describe<T>(value: T | undefined, inWords: (value: T) => string): string | undefined {
  return value === undefined ? undefined : inWords(value)
}
