import { BulkheadError } from './errors.js'
import type { Permissions } from './manifest.js'

/** From least to most trusted. */
export const TRUST_LEVELS = ['restricted', 'internet', 'intranet', 'full'] as const
export type Trust = (typeof TRUST_LEVELS)[number]

export function atLeast(trust: Trust, needed: Trust): boolean {
  return TRUST_LEVELS.indexOf(trust) >= TRUST_LEVELS.indexOf(needed)
}

/** What a process really gets: the permissions that its manifest asks for and its trust level allows. */
export function grantedPermissions(asked: Permissions, trust: Trust): Permissions {
  const full = atLeast(trust, 'full')
  return {
    net: atLeast(trust, 'internet') ? asked.net : [],
    subprocess: full && asked.subprocess,
    addons: full && asked.addons,
  }
}

/** `byTenant` says that the uploader has no way to an admin token. */
export function assertPermitted(asked: Permissions, trust: Trust, byTenant = false): void {
  const needs: [name: string, asks: boolean, level: Trust][] = [
    ['subprocess', asked.subprocess, 'full'],
    ['addons', asked.addons, 'full'],
    ['net', asked.net.length > 0, 'internet'],
  ]
  for (const [name, asks, level] of needs) {
    if (!asks || atLeast(trust, level)) continue
    const remedy = byTenant ? 'Ask the operator for that level' : `Upload with an admin token and ?trust=${level}`
    throw new BulkheadError(
      'PERMISSION_NOT_GRANTED',
      `The manifest asks for permissions.${name}, which the trust level "${trust}" does not grant; "${level}" does. ` +
        `${remedy}, or remove the permission.`,
    )
  }
}
