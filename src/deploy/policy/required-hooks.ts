import type { Change, RecordDraft } from '../../catalog/change.js'
import { exportsFunction } from '../../catalog/hooks/hooks.js'
import { findAlias, findVersion } from '../../catalog/releases.js'
import { BulkheadError } from '../../contract/errors.js'
import { LIVE } from '../../contract/names.js'
import type { ExportInfo } from '../../contract/status.js'
import { type JoinedPolicy, joinPolicies } from '../../contract/tenants/joined-policy.js'
import type { NameContext, PluginRecord } from '../../store/records.js'

const MAX_SHOWN = 8

export function assertUploadHasHooks(exports: ExportInfo[], policy: JoinedPolicy): void {
  assertHooks('The bundle', exports, policy, 'Export a function of each such name, and upload it again.')
}

/** Refuses a change of aliases that sends more of `live` to a version without a required hook. */
export function withRequiredHooks(
  apply: (current: PluginRecord) => Change | undefined,
): (current: PluginRecord, context: NameContext) => Change | undefined {
  return (current, { tenant }) => {
    const change = apply(current)
    const policy = joinPolicies(tenant, current.policy)
    for (const version of change ? promoted(current, change.plugin) : []) {
      const remedy = 'Point live at a version that has each such function, or upload one.'
      assertHooks(`Version ${version}`, findVersion(current, version).exports, policy, remedy)
    }
    return change
  }
}

/** What is live already may stay, so that a canary can bring in a hook that the policy has come to require. */
function promoted(before: RecordDraft, after: RecordDraft): string[] {
  const [old, next] = [findAlias(before, LIVE), findAlias(after, LIVE)]
  if (next === undefined) return []
  const { version, canary } = next
  const hadPercent = old?.canary && old.canary.version === canary?.version ? old.canary.percent : -1
  return [
    ...(version === old?.version ? [] : [version]),
    ...(canary && canary.percent > hadPercent && canary.version !== old?.version ? [canary.version] : []),
  ]
}

function assertHooks(subject: string, exports: ExportInfo[], { requiredHooks }: JoinedPolicy, remedy: string): void {
  const missing = requiredHooks.filter((hook) => !exportsFunction(exports, hook))
  if (missing.length === 0) return
  const shown = missing.slice(0, MAX_SHOWN).map((hook) => `"${hook}"`)
  const more = missing.length > MAX_SHOWN ? ` or ${missing.length - MAX_SHOWN} more` : ''
  const detail = `${subject} exports no function named ${shown.join(', ')}${more}, which policy.requiredHooks requires. ${remedy}`
  throw new BulkheadError('CONTRACT_NOT_MET', detail)
}
