import { isIP } from 'node:net'
import { canonicalHost } from '../../contract/net-rule.js'
import { type HostCall, MAX_ADDRESSES, ServiceError } from '../../protocol/host-call.js'
import { notAName } from './refusals.js'

export interface ConnectOrder {
  /** In the form that `canonicalHost` gives, as are the addresses. */
  host: string
  port: number
  /** The only addresses that the plugin wants: `host` if that is one, or what its own `lookup` function gave. */
  chosen: string[] | undefined
  /** 4 or 6, if it prefers one. */
  family: unknown
}

export function parseConnectOrder({ host: given, port, addresses, family }: HostCall): ConnectOrder {
  if (typeof given !== 'string' || typeof port !== 'number' || !Number.isInteger(port) || port < 1 || port > 65_535) {
    throw new ServiceError('EINVAL', 'A connection needs a host and a port from 1 to 65535')
  }
  const host = canonicalHost(given)
  if (host === undefined) throw notAName(given)
  if (isIP(host)) return { host, port, chosen: [host], family }
  return { host, port, chosen: addresses === undefined ? undefined : parseAddresses(addresses), family }
}

function parseAddresses(given: unknown): string[] {
  const listed: unknown[] = Array.isArray(given) && given.length <= MAX_ADDRESSES ? given : []
  const addresses = listed.flatMap((text) => (typeof text === 'string' && isIP(text) && canonicalHost(text)) || [])
  if (addresses.length > 0) return addresses
  throw new ServiceError('EINVAL', `A lookup function must give from 1 to ${MAX_ADDRESSES} IP addresses, with no zone`)
}
