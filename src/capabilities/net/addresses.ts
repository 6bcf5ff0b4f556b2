import ipaddr from 'ipaddr.js'
import { atLeast, type Trust } from '../../contract/trust.js'

type Address = ipaddr.IPv4 | ipaddr.IPv6

/** Where Bulkhead itself listens: these ports, on loopback and on each of these addresses. */
export interface OwnListeners {
  ports: number[]
  addresses: string[]
}

/** Cloud metadata services that are outside the link-local ranges. */
const METADATA = [
  '100.100.100.200/32',
  '168.63.129.16/32',
  '192.0.0.192/32',
  'fd00:ec2::/32',
  'fd20:ce::254/128',
  'fd00:c1::a9fe:a9fe/128',
].map((range) => ipaddr.parseCIDR(range))
/** IPv6 ranges that stand for an IPv4 address (mapped, NAT64, 6to4), and the byte at which it starts. */
const EMBEDDINGS = [
  { range: ipaddr.parseCIDR('::ffff:0:0/96'), at: 12 },
  { range: ipaddr.parseCIDR('64:ff9b::/96'), at: 12 },
  { range: ipaddr.parseCIDR('2002::/16'), at: 2 },
]
const GLOBAL_IPV6 = ipaddr.parseCIDR('2000::/3')
const PRIVATE = new Set(['private', 'uniqueLocal', 'carrierGradeNat', 'loopback'])
const NEVER = 'which no trust level may reach'

/** Why a plugin may not connect to this address, as words that follow "it is"; undefined if it may. */
export function refusalOf(text: string, port: number, trust: Trust, own: OwnListeners): string | undefined {
  const address = parse(text)
  if (address === undefined) return 'not an IP address'
  const range = address.range()
  if (METADATA.some((metadata) => within(address, metadata))) return `a cloud metadata address, ${NEVER}`
  if (range === 'linkLocal') return `a link-local address, ${NEVER}`
  const isPublic = range === 'unicast' && (address.kind() === 'ipv4' || within(address, GLOBAL_IPV6))
  if (!isPublic && !PRIVATE.has(range)) return `a multicast, unspecified or reserved address, ${NEVER}`
  if (own.ports.includes(port)) {
    const local = range === 'loopback' || own.addresses.some((other) => `${parse(other)}` === `${address}`)
    if (local) return `one of Bulkhead's own listeners, ${NEVER}`
  }
  const needed = isPublic ? 'internet' : 'intranet'
  if (atLeast(trust, needed)) return undefined
  const kind = isPublic ? 'public' : range === 'loopback' ? 'loopback' : 'private'
  return `a ${kind} address, which needs the trust level "${needed}"; the plugin has "${trust}"`
}

function parse(text: string): Address | undefined {
  // ipaddr.js reads the IPv4-compatible form as the mapped one, which the kernel does not.
  if (!ipaddr.isValid(text) || /^::[^:]*\./.test(text)) return undefined
  const address = ipaddr.fromByteArray(ipaddr.parse(text).toByteArray())
  const at = EMBEDDINGS.find(({ range }) => within(address, range))?.at
  return at === undefined ? address : ipaddr.fromByteArray(address.toByteArray().slice(at, at + 4))
}

function within(address: Address, range: [Address, number]): boolean {
  return address.kind() === range[0].kind() && address.match(range)
}
