import { type Ceilings, DEFAULT_CONNECTIONS, DEFAULT_RUN_MS, type Manifest } from '../manifest.js'
import { intersectNet } from '../manifest-checks/net-overlap.js'
import { type JoinedPolicy, NO_POLICY } from './joined-policy.js'

/** The manifest that a version runs with under a policy. It is never hashed or stored. */
export function lowerManifest(manifest: Manifest, policy: JoinedPolicy): Manifest {
  if (policy === NO_POLICY) return manifest
  const { ceilings } = policy
  const limits = lowered(manifest.limits, ceilings)
  const { connections = DEFAULT_CONNECTIONS, runMs = DEFAULT_RUN_MS } = ceilings
  if (connections < DEFAULT_CONNECTIONS) limits.connections ??= connections
  if (runMs < DEFAULT_RUN_MS) limits.runMs ??= runMs
  const instances = lowered(manifest.instances, ceilings)
  return {
    ...manifest,
    access: accessUnder(manifest, policy),
    instances: { ...instances, min: Math.min(instances.min, instances.max) },
    limits,
    permissions: { ...manifest.permissions, net: policy.net.reduce(intersectNet, manifest.permissions.net) },
  }
}

/** As in `lowerManifest`, for the path of a request. */
export function accessUnder(manifest: Manifest, policy: JoinedPolicy): Manifest['access'] {
  return policy.access ?? manifest.access
}

/** As in `lowerManifest`, for the path of a request. */
export function bodyMbUnder({ limits }: Manifest, { ceilings }: JoinedPolicy): number {
  return Math.min(limits.bodyMb, ceilings.bodyMb ?? limits.bodyMb)
}

function lowered<T extends Partial<Ceilings>>(values: T, ceilings: Partial<Ceilings>): T {
  const entries = Object.entries(values) as [keyof Ceilings, number][]
  return Object.fromEntries(entries.map(([key, value]) => [key, Math.min(value, ceilings[key] ?? value)])) as T
}
