import type { Endpoint } from '../catalog/hooks/endpoint.js'
import type { Vault } from '../catalog/vault.js'

export const DAMAGED = 'The stored URL and secret of the webhook are damaged. Delete it, and create it again.'

export function sealEndpoint(vault: Vault, id: string, endpoint: Endpoint): string {
  return vault.seal(sealedName(id), endpoint)
}

export function openEndpoint(vault: Vault, id: string, sealed: string): Endpoint | undefined {
  return vault.unseal(sealedName(id), sealed)
}

/** No plugin's name has a colon. */
function sealedName(id: string): string {
  return `webhook:${id}`
}
