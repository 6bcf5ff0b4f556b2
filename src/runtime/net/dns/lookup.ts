// `dns.lookup` and `dns.lookupService`, with a callback and with a promise.
import type { LookupAddress, LookupOptions } from 'node:dns'
import { isIP } from 'node:net'
import { addressesOf, type Callback, callBack, type Dns, dnsError, familyOf, notServed, replace } from './addresses.js'

/** Node's own `lookup` answers for an address at once, so with this one it only checks the other arguments. */
const ANY_ADDRESS = '127.0.0.1'

export function serveLookups(dns: Dns): void {
  const { lookup, promises } = dns
  const { lookup: lookupPromise } = promises

  replace(dns, 'lookup', (hostname: unknown, ...rest: unknown[]): unknown => {
    if (!isName(hostname)) return Reflect.apply(lookup, dns, [hostname, ...rest])
    const [given, callback] = typeof rest[0] === 'function' ? [undefined, rest[0]] : rest
    Reflect.apply(lookup, dns, [ANY_ADDRESS, given, typeof callback === 'function' ? () => {} : callback])
    const results = find(dns, hostname, given).then((found) =>
      Array.isArray(found) ? [found] : [found.address, found.family],
    )
    callBack(results, callback as Callback)
    return {}
  })

  replace(promises, 'lookup', (hostname: unknown, given?: unknown): unknown => {
    if (!isName(hostname)) return Reflect.apply(lookupPromise, promises, [hostname, given])
    const checked: Promise<unknown> = Reflect.apply(lookupPromise, promises, [ANY_ADDRESS, given])
    return checked.then(() => find(dns, hostname, given))
  })

  replace(dns, 'lookupService', (address: string, _port: number, callback: Callback): void => {
    process.nextTick(callback, notServed('getnameinfo', address))
  })
  replace(promises, 'lookupService', (address: string) => Promise.reject(notServed('getnameinfo', address)))
}

/** Node answers or refuses anything else without asking anyone. */
function isName(hostname: unknown): hostname is string {
  return typeof hostname === 'string' && hostname !== '' && !isIP(hostname)
}

async function find(dns: Dns, hostname: string, given: unknown): Promise<LookupAddress | LookupAddress[]> {
  const options: LookupOptions = typeof given === 'number' ? { family: given } : { ...(given as LookupOptions) }
  const found = select(dns, await addressesOf(hostname, 'getaddrinfo'), options)
  const entries = found.map((address) => ({ address, family: isIP(address) }))
  const [first] = entries
  if (first === undefined) throw dnsError('ENOTFOUND', 'getaddrinfo', hostname)
  return options.all ? entries : first
}

/** Applies the options as getaddrinfo(3) and Node do. */
function select(dns: Dns, addresses: string[], { family, hints, order, verbatim }: LookupOptions): string[] {
  const v4 = addresses.filter((address) => isIP(address) === 4)
  const v6 = addresses.filter((address) => isIP(address) === 6)
  if (familyOf(family) === 4) return v4
  if (familyOf(family) === 6) {
    const has = (flag: number): boolean => ((hints ?? 0) & flag) !== 0
    const mapped = has(dns.V4MAPPED) && (v6.length === 0 || has(dns.ALL))
    return mapped ? [...v6, ...v4.map((address) => `::ffff:${address}`)] : v6
  }
  const sorting =
    order ?? (typeof verbatim === 'boolean' ? (verbatim ? 'verbatim' : 'ipv4first') : dns.getDefaultResultOrder())
  if (sorting === 'ipv4first') return [...v4, ...v6]
  return sorting === 'ipv6first' ? [...v6, ...v4] : addresses
}
