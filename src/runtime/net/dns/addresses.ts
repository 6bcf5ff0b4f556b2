// What `dns.lookup` and the resolvers share.
import { callHost } from '../../host-calls/call-host.js'

export type Dns = typeof import('node:dns')
export type Callback = (error: unknown, ...results: unknown[]) => void

const asked = new Map<string, Promise<string[]>>()

/** Callers that want one name at the same time share a call to the host. Each gets an error of its own. */
export async function addressesOf(hostname: string, syscall: string): Promise<string[]> {
  const answer =
    asked.get(hostname) ??
    callHost<string[]>({ service: 'lookup', host: hostname }).finally(() => asked.delete(hostname))
  asked.set(hostname, answer)
  try {
    return await answer
  } catch (error) {
    const { code = 'EIO', message } = error as NodeJS.ErrnoException
    throw dnsError(code, syscall, hostname, message.startsWith('getaddrinfo ') ? undefined : message)
  }
}

export function dnsError(code: string, syscall: string, hostname: string, message?: string): Error {
  return Object.assign(new Error(message ?? `${syscall} ${code} ${hostname}`), { code, syscall, hostname })
}

export function notServed(syscall: string, hostname: string): Error {
  const message =
    `${syscall} ENOTIMP ${hostname}: a plugin can look up only the addresses of a name, with dns.lookup, resolve4 or ` +
    'resolve6. Name the server itself in its settings, or fetch other records from a DNS-over-HTTPS service in permissions.net.'
  return dnsError('ENOTIMP', syscall, hostname, message)
}

/** 4, 6, or 0 for either. */
export function familyOf(given: unknown): number {
  if (given === 4 || given === 'IPv4') return 4
  return given === 6 || given === 'IPv6' ? 6 : 0
}

/** Calls back outside the promise, so that a callback that throws is an uncaught exception, as in Node. */
export function callBack(results: Promise<unknown[]>, callback: Callback): void {
  results.then(
    (values) => process.nextTick(callback, null, ...values),
    (error: unknown) => process.nextTick(callback, error),
  )
}

/** Keeps the name of the function that it replaces, and what `util.promisify` reads from it. */
export function replace<F extends object>(owner: object, name: string, replacement: F): void {
  const { prototype: _, ...described } = Object.getOwnPropertyDescriptors(Reflect.get(owner, name))
  Reflect.set(owner, name, Object.defineProperties(replacement, described as PropertyDescriptorMap))
}
