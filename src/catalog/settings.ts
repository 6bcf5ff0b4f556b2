import { isDeepStrictEqual } from 'node:util'
import { findEnvFault } from '../contract/env.js'
import { BulkheadError } from '../contract/errors.js'
import type { PluginPatch } from '../contract/requests.js'
import type { Trust } from '../contract/trust.js'
import type { Change, RecordDraft } from './change.js'
import type { Vault } from './vault.js'

/** null removes a key. */
type Edits = Record<string, string | null>

export interface SettingsPatch extends PluginPatch {
  secrets?: Edits
  mayChangeTrust?: boolean
}

/** Undefined when the patch changes nothing. */
export function patchSettings(current: RecordDraft, patch: SettingsPatch, vault: Vault): Change | undefined {
  const settings = {
    trust: chooseTrust(current.trust, patch),
    traceExceptions: patch.traceExceptions === undefined ? current.traceExceptions : patch.traceExceptions,
    sealedConfig: patch.env || patch.secrets ? reseal(current, patch, vault) : current.sealedConfig,
  }
  const plugin = { ...current, ...settings }
  return isDeepStrictEqual(plugin, current) ? undefined : { plugin }
}

/** Called inside the transaction, so that repeating the present level cannot undo an admin's change to it. */
export function chooseTrust(current: Trust, asked: Pick<SettingsPatch, 'trust' | 'mayChangeTrust'>): Trust {
  const { trust = current, mayChangeTrust } = asked
  if (trust === current || mayChangeTrust) return trust
  throw new BulkheadError(
    'FORBIDDEN',
    `Changing the trust level from "${current}" to "${trust}" needs the scope "admin". Use an admin token, or leave out trust.`,
  )
}

export function unreadableConfig(name: string): BulkheadError {
  return new BulkheadError(
    'INTERNAL_ERROR',
    `The stored config of "${name}" is damaged and cannot be decrypted. Restore a backup, or delete the plugin and upload it again.`,
  )
}

function reseal(current: RecordDraft, patch: SettingsPatch, vault: Vault): string | null {
  const before = vault.open(current)
  if (before === undefined) throw unreadableConfig(current.name)
  for (const [key, value] of Object.entries(patch.secrets ?? {})) {
    if (value !== null || Object.hasOwn(before.secrets, key)) continue
    throw new BulkheadError('NOT_FOUND', `"${current.name}" has no secret ${key}. Its status lists secretKeys.`)
  }
  assertWellFormed(patch.env)
  assertWellFormed(patch.secrets)
  const after = { env: merge(before.env, patch.env), secrets: merge(before.secrets, patch.secrets) }
  // Sealing again would give another text, which restarts the plugin.
  if (isDeepStrictEqual(before, after)) return current.sealedConfig
  const fault = findEnvFault(after.env) ?? findEnvFault({ ...after.env, ...after.secrets })
  if (fault) throw new BulkheadError('INVALID_REQUEST', `With this change, the plugin's environment ${fault}.`)
  return vault.seal(current.name, after)
}

/** `process.env` holds UTF-8, in which half of a surrogate pair would become U+FFFD. */
function assertWellFormed(edits: Edits = {}): void {
  for (const [key, value] of Object.entries(edits)) {
    if (value === null || !/\p{Surrogate}/u.test(value)) continue
    const detail = `The value of ${key.slice(0, 128)} has a lone surrogate, which is not text. Encode binary values, as base64 for example.`
    throw new BulkheadError('INVALID_REQUEST', detail)
  }
}

function merge(values: Record<string, string>, edits: Edits = {}): Record<string, string> {
  const entries = Object.entries({ ...values, ...edits })
  return Object.fromEntries(entries.filter((entry): entry is [string, string] => entry[1] !== null))
}
