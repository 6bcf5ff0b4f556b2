import { BulkheadError } from '../../contract/errors.js'
import type { Logger } from '../../contract/logger.js'
import { EVAL_PLUGIN } from '../../contract/names.js'
import { type HostCallContext, type Service, ServiceError } from '../../protocol/host-call.js'
import type { Refusal } from '../../store/kv/operations.js'
import type { Store } from '../../store/store.js'
import { MAX_OVERLAY_MB, Overlay, type RunOperation } from './overlay.js'
import { cursorAfter, parseOperation } from './parse.js'

const OUTAGE_LOG_MS = 10_000

/** The host's side of `bulkhead.kv`. Values travel as JSON text. */
export function createKvService(kv: Store['kv'], log: Logger): Service {
  const overlays = new WeakMap<object, Overlay>()
  let loggedAt = Number.NEGATIVE_INFINITY

  const runnerFor = ({ plugin, tenant, trial }: HostCallContext): RunOperation => {
    const stored: RunOperation = (operation) => kv.run(plugin, operation, tenant)
    if (trial === undefined) return stored
    const overlay = overlays.get(trial) ?? new Overlay(stored)
    overlays.set(trial, overlay)
    return (operation) => overlay.run(operation)
  }

  // The database's own words can name the host's paths, so they go to its log and not to the plugin.
  const outage = (error: unknown): never => {
    if (!(error instanceof BulkheadError)) throw error
    if (performance.now() - loggedAt > OUTAGE_LOG_MS) {
      loggedAt = performance.now()
      log.error({ error: error.message }, 'a kv operation failed')
    }
    throw new ServiceError('STORE_UNAVAILABLE', "The host's database is unavailable; its log has the cause. Try again.")
  }

  return async (call, context) => {
    if (context.plugin === EVAL_PLUGIN) {
      throw new ServiceError('KV_UNAVAILABLE', 'Evaluated code has no kv. Upload it as a plugin to keep data.')
    }
    // Its name may already belong to a new plugin.
    if (context.deleted) throw refusal('gone', context)
    const outcome = await runnerFor(context)(parseOperation(call, context.limits.kvMb)).catch(outage)
    if ('refused' in outcome) throw refusal(outcome.refused, context)
    if (typeof outcome.value !== 'object') return outcome.value
    return { items: outcome.value.items.map(({ key, value }) => ({ key, value })), next: cursorAfter(outcome.value) }
  }
}

export function refusal(
  reason: Refusal,
  { limits, trial }: { limits: { kvMb: number }; trial?: object },
): ServiceError {
  switch (reason) {
    case 'quota':
      return new ServiceError(
        'KV_QUOTA_EXCEEDED',
        trial && limits.kvMb >= MAX_OVERLAY_MB
          ? `A plugin may write ${MAX_OVERLAY_MB} MB to its kv while its upload is tried. Write the rest after it has started.`
          : `The plugin's kv is full (limits.kvMb is ${limits.kvMb}). Delete some keys, or raise the limit.`,
      )
    case 'tenant-quota':
      return new ServiceError(
        'KV_QUOTA_EXCEEDED',
        "The tenant's storage is full: its bundles and the kv of all its plugins count against quotas.storageMb. " +
          'Delete some keys or old versions, or ask the operator to raise the quota.',
      )
    case 'not-a-number':
      return new ServiceError(
        'KV_NOT_A_NUMBER',
        'The key holds something other than a number. Put a number there, or delete it.',
      )
    case 'overflow':
      return new ServiceError(
        'KV_OVERFLOW',
        'The sum is too large for a JavaScript number to hold exactly. Reset the key.',
      )
    case 'gone':
      return new ServiceError('KV_UNAVAILABLE', 'The plugin was deleted, and its kv with it.')
    case 'busy':
      return new ServiceError('OVERLOADED', 'Too many kv operations are waiting. Make fewer at once, and try again.')
  }
}
