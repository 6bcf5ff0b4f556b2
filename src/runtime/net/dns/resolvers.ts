// `resolve4` and its kin: on node:dns, on `dns.promises`, and on the `Resolver` class of each.
import { isIP } from 'node:net'
import { addressesOf, type Callback, callBack, type Dns, dnsError, notServed, replace } from './addresses.js'

/** The host's resolver does not tell how long an answer holds. */
const TTL_SECONDS = 30
/** Methods whose name does not end in their record type. */
const TYPES: Record<string, string> = { resolve4: 'A', resolve6: 'Aaaa' }
const FAMILIES: Record<string, number> = { queryA: 4, queryAaaa: 6 }

type Query = (resolver: object, syscall: string, hostname: string, rest: unknown[]) => unknown

/** By resolver: what fails each of its open queries. */
const open = new WeakMap<object, Set<() => void>>()

export function serveResolvers(dns: Dns): void {
  serveMethods(dns, (resolver, syscall, hostname, rest) => {
    const callback = rest.findLast((arg) => typeof arg === 'function')
    if (callback === undefined)
      throw invalid('ERR_INVALID_ARG_TYPE', 'The "callback" argument must be of type function')
    callBack(
      query(resolver, syscall, hostname, rest).then((records) => [records]),
      callback as Callback,
    )
    return {}
  })
  serveMethods(dns.promises, query)
}

function serveMethods(module: { Resolver: { prototype: { cancel(): void } } }, run: Query): void {
  const { prototype } = module.Resolver
  const names = Object.getOwnPropertyNames(prototype).filter((name) => /^(resolve|reverse)/.test(name))
  const syscalls = new Map(names.map((name) => [name, syscallOf(name)]))
  for (const name of names) {
    const method = function (this: object, hostname: unknown, ...rest: unknown[]): unknown {
      if (typeof hostname !== 'string')
        throw invalid('ERR_INVALID_ARG_TYPE', 'The "name" argument must be of type string')
      const syscall = syscalls.get(name === 'resolve' ? methodFor(rest[0]) : name)
      if (syscall === undefined)
        throw invalid('ERR_INVALID_ARG_VALUE', `The argument 'rrtype' is invalid. Received '${rest[0]}'`)
      return run(this, syscall, hostname, rest)
    }
    replace(prototype, name, method)
    replace(module, name, method.bind(module))
  }
  prototype.cancel = function (): void {
    for (const fail of open.get(this) ?? []) fail()
  }
}

function syscallOf(method: string): string {
  return method === 'reverse' ? 'getHostByAddr' : `query${TYPES[method] ?? method.slice('resolve'.length)}`
}

/** The method that `resolve` stands for, given its second argument. */
function methodFor(type: unknown): string {
  if (typeof type !== 'string' || type === 'A') return 'resolve4'
  if (type === 'AAAA') return 'resolve6'
  return /^[A-Z]+$/.test(type) ? `resolve${type[0]}${type.slice(1).toLowerCase()}` : ''
}

async function query(resolver: object, syscall: string, hostname: string, [options]: unknown[]): Promise<unknown[]> {
  const family = FAMILIES[syscall]
  if (family === undefined) throw notServed(syscall, hostname)
  const found = await unlessCancelled(resolver, addressesOf(hostname, syscall), () =>
    dnsError('ECANCELLED', syscall, hostname),
  )
  const addresses = found.filter((address) => isIP(address) === family)
  if (addresses.length === 0) throw dnsError('ENODATA', syscall, hostname)
  const withTtl = (options as { ttl?: boolean } | undefined)?.ttl
  return withTtl ? addresses.map((address) => ({ address, ttl: TTL_SECONDS })) : addresses
}

function unlessCancelled<T>(resolver: object, answer: Promise<T>, cancelled: () => Error): Promise<T> {
  const queries = open.get(resolver) ?? new Set()
  open.set(resolver, queries)
  return new Promise((resolve, reject) => {
    const fail = (): void => reject(cancelled())
    queries.add(fail)
    void answer.then(resolve, reject).then(() => queries.delete(fail))
  })
}

function invalid(code: string, message: string): Error {
  return Object.assign(new TypeError(message), { code })
}
