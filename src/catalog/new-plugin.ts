import { BulkheadError } from '../contract/errors.js'
import { atLeast } from '../contract/trust.js'
import type { NameContext } from '../store/records.js'
import type { RecordDraft } from './change.js'

const MAX_PLUGINS = 100_000

/**
 * A plugin with no version. It has its tenant's trust level, and whatever the operator imposed on an earlier plugin of
 * its name. `existing` is how many plugins the host holds already.
 */
export function newPlugin(name: string, existing: number, { tenant, kept }: NameContext): RecordDraft {
  if (existing >= MAX_PLUGINS) {
    throw new BulkheadError('CONFLICT', `This host already holds ${MAX_PLUGINS} plugins. Delete some first.`)
  }
  const createdAt = new Date().toISOString()
  const offered = tenant?.trust ?? 'restricted'
  const trust = kept?.loweredTrust && atLeast(offered, kept.loweredTrust) ? kept.loweredTrust : offered
  const settings = { trust, stopped: false, traceExceptions: null, sealedConfig: null }
  return { name, createdAt, ...settings, ...kept, aliases: {}, history: [], versions: [] }
}
