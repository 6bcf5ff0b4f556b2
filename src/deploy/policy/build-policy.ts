import type { BuiltBundle } from '../../bundles/builder.js'
import { quote } from '../../bundles/errors.js'
import { mayUseCredentials } from '../../bundles/npm/credentials.js'
import { BulkheadError } from '../../contract/errors.js'
import type { Ceilings } from '../../contract/manifest.js'
import { ManifestFaults } from '../../contract/manifest-checks/faults.js'
import { firstBeyond } from '../../contract/manifest-checks/net-overlap.js'
import { policyCeilingFault } from '../../contract/manifest-checks/policy-ceilings.js'
import type { JoinedPolicy } from '../../contract/tenants/joined-policy.js'

type Build = Pick<BuiltBundle, 'manifest' | 'written' | 'credentialed'>

/** The builder has applied `ceilings` and `packages` too, but as they were when it began. */
export function assertWithinPolicy({ manifest, written, credentialed }: Build, policy: JoinedPolicy): void {
  const faults = new ManifestFaults()
  for (const [key, value] of Object.entries(written) as [keyof Ceilings, number][]) {
    const fault = policyCeilingFault(key, value, policy.ceilings)
    if (fault) faults.add(fault)
  }
  faults.throwIfAny()
  for (const allowed of policy.net) {
    const entry = firstBeyond(manifest.permissions.net, allowed)
    if (entry === undefined) continue
    throw new BulkheadError(
      'PERMISSION_NOT_GRANTED',
      `permissions.net has ${quote(entry)}, which goes beyond policy.net (${summarise(allowed)}). Remove or narrow the entry, or ask the operator to allow it.`,
    )
  }
  const withdrawn = credentialed.find((name) => !mayUseCredentials(name, policy.packages))
  if (withdrawn === undefined) return
  throw new BulkheadError(
    'INVALID_BUNDLE',
    `policy.packages changed during the upload, and now leaves out ${quote(withdrawn)}. Upload again, to fetch it without the host's credentials.`,
  )
}

const MAX_SHOWN = 8

function summarise(allowed: string[]): string {
  if (allowed.length === 0) return 'an empty list'
  const shown = allowed.slice(0, MAX_SHOWN).map(quote).join(', ')
  return allowed.length > MAX_SHOWN ? `${shown} and ${allowed.length - MAX_SHOWN} more` : shown
}
