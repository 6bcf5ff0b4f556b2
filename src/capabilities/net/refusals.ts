// The words in which the network turns a plugin down.
import { isIP } from 'node:net'
import { type HostCallContext, ServiceError } from '../../protocol/host-call.js'

/** Tells the operator, and gives the error for the plugin. */
export function denyConnection(context: HostCallContext, target: string, why: string, code = 'EACCES'): ServiceError {
  const message = `The connection to ${target} was denied: ${why}.`
  context.denied(target, message)
  return new ServiceError(code, message)
}

export function denyLookup(context: HostCallContext, name: string, why: string): ServiceError {
  const message = `The lookup of ${name} was denied: ${why}.`
  // Healthy servers look this name up before they listen, and go on without an answer.
  if (name !== 'localhost') context.denied(name, message)
  return new ServiceError('EACCES', message)
}

export function notGranted(entry: string, { trust, tenant }: HostCallContext): string {
  const policy = tenant === undefined ? '' : '. The operator sets the trust level, and policy.net must allow it too'
  return (
    `add "${entry}" to permissions.net in the manifest. That needs the trust level "internet", ` +
    `or "intranet" for a private or loopback address; the plugin has "${trust}"${policy}`
  )
}

export function notAName(given: string): ServiceError {
  return new ServiceError('ENOTFOUND', `"${printable(given)}" is not a host name or an address`)
}

export function targetOf(host: string, port: number): string {
  return isIP(host) === 6 ? `[${host}]:${port}` : `${host}:${port}`
}

export function printable(text: string): string {
  return text.slice(0, 255).replace(/[^ -~]/g, '?')
}
