import { type AddressInfo, isIP, type Server, type Socket } from 'node:net'
import { networkInterfaces } from 'node:os'
import { codeOf } from '../../contract/errors.js'
import { canonicalHost } from '../../contract/net-rule.js'
import { namePrefixOf } from '../../contract/tenants/tenant-id.js'
import {
  type Connected,
  type HostCallContext,
  MAX_ADDRESSES,
  type Service,
  ServiceError,
} from '../../protocol/host-call.js'
import { type Lookup, Resolver } from '../../util/fairness/resolver.js'
import { type OwnListeners, refusalOf } from './addresses.js'
import { type ConnectOrder, parseConnectOrder } from './connect-order.js'
import { type ConnectionLimitOptions, ConnectionLimits } from './connection-limits.js'
import { dial, splice } from './dial.js'
import { ANY_PORT, grantedPorts, isGranted } from './grants.js'
import { LookedUp } from './looked-up.js'
import { denyConnection, denyLookup, notAName, notGranted, printable, targetOf } from './refusals.js'

/** For resolving a name, and again for connecting. */
const CONNECT_MS = 10_000
const MAX_ATTEMPTS = 8

export interface NetworkOptions extends ConnectionLimitOptions {
  lookup?: Lookup
  connectMs?: number
}

/** Resolves names and opens TCP connections for plugins, as far as their permissions and trust level allow. */
export class Network {
  private readonly resolver: Resolver
  private readonly limits: ConnectionLimits
  private readonly connectMs: number
  private readonly listeners: Server[] = []
  /** By process. */
  private readonly lookedUp = new WeakMap<object, LookedUp>()

  constructor({ lookup, connectMs = CONNECT_MS, ...limits }: NetworkOptions = {}) {
    this.resolver = new Resolver(lookup)
    this.limits = new ConnectionLimits(limits)
    this.connectMs = connectMs
  }

  /** Keeps every plugin away from these servers. Call it before they listen. */
  protect(...servers: Server[]): void {
    this.listeners.push(...servers)
  }

  /** Gives the addresses of a granted name, and lets the process that asked connect to them as it could to the name. */
  readonly lookup: Service = async ({ host: given }, context): Promise<string[]> => {
    if (typeof given !== 'string') throw new ServiceError('EINVAL', 'A lookup needs a host name')
    const name = canonicalHost(given)
    if (name === undefined) throw notAName(given)
    const ports = grantedPorts(context.permissions.net, name)
    if (ports.length === 0) throw denyLookup(context, name, notGranted(name, context))
    const found = isIP(name) ? [name] : await this.resolve(name, context)
    // Bulkhead's own ports are refused when a connection names one.
    const { allowed, refusal } = this.sift(found, ANY_PORT, context)
    if (allowed.length === 0) throw denyLookup(context, name, `it resolves to ${refusal}`)
    const lookedUp = this.lookedUp.get(context.process) ?? new LookedUp()
    this.lookedUp.set(context.process, lookedUp)
    for (const address of allowed) lookedUp.add(canonicalHost(address) ?? address, ports)
    return allowed
  }

  readonly connect: Service = async (call, context): Promise<Connected> => {
    if (typeof call.path === 'string') {
      throw denyConnection(context, printable(call.path), 'no permission or trust level allows a Unix socket. Use TCP')
    }
    const order = parseConnectOrder(call)
    const { host, port } = order
    const target = targetOf(host, port)
    const direct = order.chosen?.filter((address) => this.mayName(address, port, context)) ?? []
    if (direct.length === 0 && !isGranted(context.permissions.net, host, port)) {
      throw denyConnection(context, target, notGranted(target, context))
    }
    const place = this.limits.claim(context, target)
    let socket: Socket | undefined
    try {
      const found = direct.length > 0 ? direct : await this.resolveFor(order, context)
      const { allowed, refusal } = this.sift(found, port, context)
      if (allowed.length === 0)
        throw denyConnection(context, target, `it ${isIP(host) ? 'is' : 'resolves to'} ${refusal}`)
      const addresses = preferFamily(allowed, order.family).slice(0, MAX_ATTEMPTS)
      if (order.chosen === undefined) context.notify({ step: 'resolved', addresses })
      await place.turn()
      socket = await this.attempt('connect', target, context, (signal) => dial(addresses, port, signal))
      const ends = this.checkedEnds(socket, order, context)
      splice(socket, context.openStream(), place.release)
      return ends
    } catch (error) {
      socket?.destroy()
      place.release()
      throw error
    }
  }

  private mayName(address: string, port: number, { permissions, process }: HostCallContext): boolean {
    return isGranted(permissions.net, address, port) || (this.lookedUp.get(process)?.allows(address, port) ?? false)
  }

  /** What a plugin's own `lookup` function chose counts only where the host finds the same. */
  private async resolveFor({ host, port, chosen }: ConnectOrder, context: HostCallContext): Promise<string[]> {
    const found = await this.resolve(host, context)
    if (chosen === undefined) return found
    const agreed = found.filter((address) => chosen.includes(canonicalHost(address) ?? address))
    if (agreed.length > 0) return agreed
    const entry = targetOf(chosen[0] ?? host, port)
    const why = `its lookup function gave an address that the name does not have. To use it, ${notGranted(entry, context)}`
    throw denyConnection(context, targetOf(host, port), why)
  }

  private resolve(name: string, context: HostCallContext): Promise<string[]> {
    // A tenant's plugins take one turn together, or two of them with slow names would hold up everyone's lookups.
    const asker = context.tenant === undefined ? context.plugin : namePrefixOf(context.tenant)
    return this.attempt('getaddrinfo', name, context, (signal) => this.resolver.resolve(asker, name, signal))
  }

  /** Runs one step under a deadline, and words its failure as Node does. */
  private async attempt<T>(
    syscall: string,
    subject: string,
    context: HostCallContext,
    step: (signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    context.signal.throwIfAborted()
    const controller = new AbortController()
    const timer = setTimeout(() => controller.abort(), this.connectMs)
    context.signal.addEventListener('abort', () => controller.abort())
    try {
      return await step(controller.signal)
    } catch (error) {
      const code = controller.signal.aborted ? 'ETIMEDOUT' : String(codeOf(error) ?? 'EIO')
      throw new ServiceError(code, `${syscall} ${code} ${subject}`)
    } finally {
      clearTimeout(timer)
    }
  }

  /** The addresses that the trust level allows, and why it does not allow the first. */
  private sift(found: string[], port: number, { trust }: HostCallContext): { allowed: string[]; refusal?: string } {
    const own = this.own(port)
    const addresses = [...new Set(found)]
    const refusals = addresses.map((address) => refusalOf(address, port, trust, own))
    const allowed = addresses.filter((_, index) => refusals[index] === undefined)
    return { allowed: allowed.slice(0, MAX_ADDRESSES), refusal: refusals[0] }
  }

  /** An address can be this machine's without being on an interface. The connection's own end gives that away. */
  private checkedEnds(socket: Socket, { host, port }: ConnectOrder, context: HostCallContext): Connected {
    const { remoteAddress: address = '', remoteFamily: family = '' } = socket
    const local = socket.address() as AddressInfo
    const refusal = refusalOf(address, port, context.trust, this.own(port, local.address))
    if (refusal) throw denyConnection(context, targetOf(host, port), `it is ${refusal}`)
    return { remote: { address, family, port }, local }
  }

  private own(port: number, ...alsoLocal: string[]): OwnListeners {
    const ports = this.listeners.flatMap((server) => (server.address() as AddressInfo | null)?.port ?? [])
    const interfaces = ports.includes(port) ? Object.values(networkInterfaces()).flatMap((list) => list ?? []) : []
    return { ports, addresses: [...interfaces.map(({ address }) => address), ...alsoLocal] }
  }
}

function preferFamily(addresses: string[], family: unknown): string[] {
  const preferred = addresses.filter((address) => isIP(address) === family)
  return preferred.length > 0 ? preferred : addresses
}
