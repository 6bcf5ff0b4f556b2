import { MB } from '../../contract/names.js'
import type { Quotas, TenantInfo } from '../../contract/tenants/tenant.js'
import { bytes, exact, number } from '../format.js'

export const QUOTA_LABELS: Record<keyof Quotas, string> = {
  plugins: 'Plugins',
  processes: 'Processes',
  requestsPerSecond: 'Requests a second',
  storageMb: 'Storage',
  runs: 'Unfinished runs',
}

export const QUOTA_KEYS = Object.keys(QUOTA_LABELS) as (keyof Quotas)[]

export interface QuotaUse {
  used: string
  /** Such as "of 20". */
  quota: string
  /** From 0 to 1. */
  share: number
  level: 'under' | 'full' | 'over'
}

export function quotaUse(tenant: Pick<TenantInfo, 'used' | 'quotas'>, key: keyof Quotas): QuotaUse {
  const used = tenant.used[key]
  const quota = tenant.quotas[key]
  const storage = key === 'storageMb'
  const usedText = storage ? bytes(Math.round(used * MB)) : number(used)
  if (quota === null) return { used: usedText, quota: '(no limit)', share: 0, level: 'under' }
  const reached = used > quota ? 'over' : 'full'
  return {
    used: usedText,
    quota: `of ${exact(quota)}${storage ? ' MB' : ''}`,
    share: used < quota ? used / quota : 1,
    level: used < quota ? 'under' : reached,
  }
}

/** Why the quotas leave no room for an upload, where that is known before it is sent. */
export function whyNoRoom({ used, quotas }: Pick<TenantInfo, 'used' | 'quotas'>, isNew: boolean): string | undefined {
  if (isNew && used.plugins >= quotas.plugins) {
    return `Your quota of plugins, ${exact(quotas.plugins)}, is used up. Upload a new version of one that you have, or ask the operator for more.`
  }
  if (used.storageMb < quotas.storageMb) return undefined
  return `Your quota of storage, ${exact(quotas.storageMb)} MB, is used up. Delete old versions, or ask the operator for more.`
}
