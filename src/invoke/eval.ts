import type { Tenants } from '../catalog/tenants/tenants.js'
import { type EvalRequest, MAX_SOURCE_BYTES } from '../contract/calls.js'
import { BulkheadError, messageOf } from '../contract/errors.js'
import type { Ceilings, Manifest } from '../contract/manifest.js'
import { resolveManifest } from '../contract/resolve-manifest.js'
import type { TenantRecord } from '../store/records.js'
import type { Snippet } from '../supervisor/index.js'
import { argumentsOf } from './arguments.js'

/** Checks a request to evaluate source text. TypeScript is still to be compiled. `ofPolicy` are its tenant's ceilings. */
export function toSnippet(request: EvalRequest, ofHost: Ceilings, ofPolicy: Partial<Ceilings> = {}): Snippet {
  const bytes = Buffer.byteLength(request.source)
  if (bytes > MAX_SOURCE_BYTES) {
    throw new BulkheadError(
      'TOO_LARGE',
      `The source takes ${bytes} bytes; the most allowed is ${MAX_SOURCE_BYTES}. Upload it as a plugin.`,
    )
  }
  const manifest = manifestFor(request.limits, lowerCeilings(request.limits, ofHost, ofPolicy))
  const source = request.source.replace(/^\uFEFF/, '')
  return { source, export: request.export ?? 'default', ...argumentsOf(request), manifest }
}

/** An eval that outlives its tenant gets nothing of a new tenant that has the same id. */
export function grantOfEval({ id, createdAt }: TenantRecord, tenants: Tenants): Snippet['functionGrant'] {
  return () => {
    const tenant = tenants.find(id)
    return tenant?.createdAt === createdAt
      ? { functions: tenant.policy.functions, tenant }
      : { functions: [], tenant: undefined }
  }
}

/** Refuses a limit that is written above the policy's ceiling. A default is only lowered to it. */
function lowerCeilings(limits: EvalRequest['limits'], ofHost: Ceilings, ofPolicy: Partial<Ceilings>): Ceilings {
  const ceilings = { ...ofHost }
  for (const [key, most] of Object.entries(ofPolicy) as [keyof Ceilings, number][]) {
    if (most > ofHost[key]) continue
    const written = (limits as Partial<Ceilings> | undefined)?.[key]
    if (typeof written === 'number' && written > most) {
      const detail = `limits.${key} is ${written}, above the tenant's policy.ceilings.${key} of ${most}. Lower it, or ask the operator to raise the ceiling.`
      throw new BulkheadError('INVALID_REQUEST', detail)
    }
    ceilings[key] = most
  }
  return ceilings
}

function manifestFor(limits: EvalRequest['limits'], ceilings: Ceilings): Manifest {
  try {
    return resolveManifest({ limits }, ceilings)
  } catch (error) {
    throw new BulkheadError('INVALID_REQUEST', messageOf(error).replace('manifest key', 'key'))
  }
}
