import type { IncomingHttpHeaders } from 'node:http'
import { isIP } from 'node:net'
import ipaddr from 'ipaddr.js'

type Ip = ipaddr.IPv4 | ipaddr.IPv6
type Range = [network: Ip, bits: number]

const LOOPBACK = ['127.0.0.0/8', '::1']
const MAPPED_PREFIX_BITS = 96
const MAX_HOPS = 32
const WITH_PORT = /^(?:\[([^\]]+)\](?::\d{1,5})?|([\d.]+):\d{1,5})$/
const HOST = /^(?:[\w.-]{1,254}|\[[\da-f:.]{2,45}\])(?::\d{1,5})?$/i

/** Who sent a request, and where they sent it. */
export interface Origin {
  client: string
  host: string
  proto: string
}

/** The peers whose `X-Forwarded-*` headers are believed. */
export class TrustedProxies {
  private readonly ranges: Range[]

  /** Throws on an entry that is not an address, a CIDR range or `loopback`. */
  constructor(entries: readonly string[]) {
    this.ranges = entries.flatMap((entry) => (entry === 'loopback' ? LOOPBACK : entry)).map(parseRange)
  }

  has(address: string): boolean {
    const ip = parseIp(address.replace(/%.*/, ''))
    return ip !== undefined && this.covers(ip)
  }

  /** For a request from a trusted peer. Where a header is missing or malformed, what the host saw itself stands. */
  applyForwarded(headers: IncomingHttpHeaders, seen: Origin): Origin {
    const host = lastEntry(headers['x-forwarded-host'])
    const proto = lastEntry(headers['x-forwarded-proto']).toLowerCase()
    return {
      client: this.client(String(headers['x-forwarded-for'] ?? '')) ?? seen.client,
      host: HOST.test(host) ? host : seen.host,
      proto: proto === 'https' || proto === 'wss' ? 'https' : seen.proto,
    }
  }

  /** Each proxy appends its own peer, so all that is left of the first untrusted entry is the caller's invention. */
  private client(list: string): string | undefined {
    let client: Ip | undefined
    for (const entry of list.split(',').slice(-MAX_HOPS).reverse()) {
      const ip = parseIp(entry.trim().replace(WITH_PORT, '$1$2'))
      if (ip === undefined) break
      client = ip
      if (!this.covers(ip)) break
    }
    return client?.toString()
  }

  private covers(ip: Ip): boolean {
    return this.ranges.some(([network, bits]) => network.kind() === ip.kind() && ip.match(network, bits))
  }
}

function parseRange(entry: string): Range {
  const [, address = '', length] = /^([^/]*)(?:\/(\d{1,3}))?$/.exec(entry) ?? []
  const network = parseIp(address)
  if (network !== undefined) {
    const width = network.kind() === 'ipv4' ? 32 : 128
    const mapped = width === 32 && address.includes(':')
    const bits = length === undefined ? width : Number(length) - (mapped ? MAPPED_PREFIX_BITS : 0)
    if (bits >= 0 && bits <= width) return [network, bits]
  }
  throw new Error(
    `${JSON.stringify(entry)} is no proxy address. Give an IP address, a range as 10.0.0.0/8, or loopback.`,
  )
}

/** ipaddr.js alone would also read `1` and `0x7f.1` as addresses. */
function parseIp(text: string): Ip | undefined {
  return isIP(text) && !text.includes('%') && ipaddr.isValid(text) ? ipaddr.process(text) : undefined
}

function lastEntry(header: string | string[] | undefined): string {
  const list = String(header ?? '')
  return list.slice(list.lastIndexOf(',') + 1).trim()
}
