import { type AddressInfo, isIP, type Server, type Socket } from 'node:net'
import { networkInterfaces } from 'node:os'
import { codeOf } from '../../contract/errors.js'
import { canonicalHost } from '../../contract/net-rule.js'
import { type Connected, type HostCallContext, type Service, ServiceError } from '../../protocol/host-call.js'
import { type OwnListeners, refusalOf } from './addresses.js'
import { dial, splice } from './dial.js'
import { isGranted } from './grants.js'
import { type Lookup, Resolver } from './resolver.js'

/** For all the processes of one plugin together; a connection counts from the moment it is asked for. */
export const MAX_CONNECTIONS = 64
const CONNECT_MS = 10_000
const MAX_ADDRESSES = 8

/** Opens TCP connections for plugins, to where their permissions and trust level allow. */
export class Network {
  private readonly resolver: Resolver
  private readonly connectMs: number
  private readonly listeners: Server[] = []
  private readonly counts = new Map<string, number>()

  constructor({ lookup, connectMs = CONNECT_MS }: { lookup?: Lookup; connectMs?: number } = {}) {
    this.resolver = new Resolver(lookup)
    this.connectMs = connectMs
  }

  /** Keeps every plugin away from these servers. Call it before they listen. */
  protect(...servers: Server[]): void {
    this.listeners.push(...servers)
  }

  readonly connect: Service = async ({ host: given, port, path }, context): Promise<Connected> => {
    if (typeof path === 'string') {
      throw deny(context, printable(path), 'no permission or trust level allows a Unix socket. Use TCP')
    }
    if (typeof given !== 'string' || typeof port !== 'number' || !Number.isInteger(port) || port < 1 || port > 65_535) {
      throw new ServiceError('EINVAL', 'A connection needs a host and a port from 1 to 65535')
    }
    const host = canonicalHost(given)
    if (host === undefined)
      throw new ServiceError('ENOTFOUND', `"${printable(given)}" is not a host name or an address`)
    const target = targetOf(host, port)
    if (!isGranted(context.permissions.net, host, port)) throw deny(context, target, notGranted(target, context))
    const release = this.reserve(context, target)
    let socket: Socket | undefined
    try {
      socket = await this.open(host, port, context)
      const { remoteAddress: address = '', remoteFamily: family = '' } = socket
      const ends = { remote: { address, family, port }, local: socket.address() as AddressInfo }
      // An address can be this machine's without being on an interface. The connection's own end gives that away.
      const refusal = refusalOf(address, port, context.trust, this.own(port, ends.local.address))
      if (refusal) throw deny(context, target, `it is ${refusal}`)
      splice(socket, context.openStream(), release)
      return ends
    } catch (error) {
      socket?.destroy()
      release()
      throw error
    }
  }

  private async open(host: string, port: number, context: HostCallContext): Promise<Socket> {
    const target = targetOf(host, port)
    const attempt = new AbortController()
    const timer = setTimeout(() => attempt.abort(), this.connectMs)
    context.signal.addEventListener('abort', () => attempt.abort())
    try {
      const addresses = isIP(host) ? [host] : await this.resolver.resolve(context.plugin, host, attempt.signal)
      const own = this.own(port)
      const refusals = addresses.map((address) => refusalOf(address, port, context.trust, own))
      const allowed = addresses.filter((_, index) => refusals[index] === undefined)
      if (allowed.length === 0) throw deny(context, target, `it ${isIP(host) ? 'is' : 'resolves to'} ${refusals[0]}`)
      return await dial(allowed.slice(0, MAX_ADDRESSES), port, attempt.signal)
    } catch (error) {
      if (error instanceof ServiceError) throw error
      const code = attempt.signal.aborted ? 'ETIMEDOUT' : String(codeOf(error) ?? 'EIO')
      throw new ServiceError(code, `connect ${code} ${target}`)
    } finally {
      clearTimeout(timer)
    }
  }

  private reserve(context: HostCallContext, target: string): () => void {
    const { plugin } = context
    const count = this.counts.get(plugin) ?? 0
    if (count >= MAX_CONNECTIONS) {
      const why = `the plugin has ${MAX_CONNECTIONS} connections open, which is the limit. Close or reuse some`
      throw deny(context, target, why, 'EMFILE')
    }
    this.counts.set(plugin, count + 1)
    return () => {
      const left = (this.counts.get(plugin) ?? 1) - 1
      if (left === 0) this.counts.delete(plugin)
      else this.counts.set(plugin, left)
    }
  }

  private own(port: number, ...alsoLocal: string[]): OwnListeners {
    const ports = this.listeners.flatMap((server) => (server.address() as AddressInfo | null)?.port ?? [])
    const interfaces = ports.includes(port) ? Object.values(networkInterfaces()).flatMap((list) => list ?? []) : []
    return { ports, addresses: [...interfaces.map(({ address }) => address), ...alsoLocal] }
  }
}

function deny(context: HostCallContext, target: string, why: string, code = 'EACCES'): ServiceError {
  const message = `The connection to ${target} was denied: ${why}.`
  context.denied(target, message)
  return new ServiceError(code, message)
}

function notGranted(target: string, { trust }: HostCallContext): string {
  return (
    `add "${target}" to permissions.net in the manifest. That needs the trust level "internet", ` +
    `or "intranet" for a private or loopback address; the plugin has "${trust}"`
  )
}

function targetOf(host: string, port: number): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`
}

function printable(text: string): string {
  return text.slice(0, 255).replace(/[^ -~]/g, '?')
}
