import { BulkheadError } from '../contract/errors.js'
import type { RecordDraft } from './change.js'

const MAX_PLUGINS = 100_000

/** A plugin with no version. `existing` is how many plugins the host holds already. */
export function newPlugin(name: string, existing: number): RecordDraft {
  if (existing >= MAX_PLUGINS) {
    throw new BulkheadError('CONFLICT', `This host already holds ${MAX_PLUGINS} plugins. Delete some first.`)
  }
  const createdAt = new Date().toISOString()
  const settings = { trust: 'restricted', stopped: false, traceExceptions: null, sealedConfig: null } as const
  return { name, createdAt, ...settings, aliases: {}, history: [], versions: [] }
}
