import { join } from 'node:path'
import { API_VERSION, type Manifest, type Permissions } from '../contract/manifest.js'
import { parseNetRule } from '../contract/net-rule.js'
import { atLeast, type Trust } from '../contract/trust.js'
import type { FunctionGrant } from '../protocol/host-call.js'
import type { LoadOrder } from '../protocol/messages.js'

const MATCHES_LOOPBACK = /^(\*|localhost|127\.0\.0\.1|::1)$/

/** The folder stays on disk until `release`. */
export interface BundleLease {
  folder: string
  release(): void
}

/** One version of a plugin with its configuration: all that is needed to start a process for it. */
export interface Deployment {
  plugin: string
  /** Whose quotas its processes count against. */
  tenant?: string
  /** Its pages under `/p/` must not share the gateway's origin with other plugins. */
  sandboxedOrigin?: boolean
  version: string
  manifest: Manifest
  /** Undefined for a process that only evaluates source text, which has no bundle either. */
  entry: string | undefined
  /** For such a process: the source map of its text, if that was compiled from TypeScript. */
  sourceMap?: string
  /** For such a process: its text needs none of the modules that are loaded ahead for a bundle. */
  lean?: boolean
  fileCount: number
  env: Record<string, string>
  /** Values that must not show in logs, events or errors. */
  masked: string[]
  trust: Trust
  permissions: Permissions
  traceExceptions: boolean
  /** The trial load of an upload. */
  trial?: boolean
  /** Set for the process of a background run. While the run's call is in it, this is its only time limit. */
  runMs?: number
  /** Asked at each call of a host function, so that a change of policy or props needs no new process. */
  functionGrant(): FunctionGrant
  openBundle(): Promise<BundleLease | undefined>
}

export function loadOrder(deployment: Deployment, appDir: string, extraCa: string | undefined): LoadOrder {
  const { plugin, version, env, manifest } = deployment
  return {
    plugin,
    version,
    apiVersion: API_VERSION,
    appDir,
    entry: deployment.entry && join(appDir, deployment.entry),
    env,
    handler: manifest.handler,
    needsHandler: manifest.main !== undefined,
    timeoutMs: manifest.limits.timeoutMs,
    blockMs: manifest.limits.blockMs,
    memoryMb: manifest.limits.memoryMb,
    traceExceptions: deployment.traceExceptions && !deployment.trial,
    trial: deployment.trial ?? false,
    run: deployment.runMs !== undefined,
    addons: deployment.permissions.addons,
    net: deployment.permissions.net.length > 0 ? { extraCa, loopbackPorts: loopbackPorts(deployment) } : undefined,
  }
}

function loopbackPorts({ trust, permissions }: Deployment): number[] {
  const rules = atLeast(trust, 'intranet') ? permissions.net.map(parseNetRule) : []
  return rules.flatMap((rule) => (rule && MATCHES_LOOPBACK.test(rule.host) ? (rule.port ?? 0) : []))
}
