import type { IncomingMessage } from 'node:http'
import { BulkheadError } from '../contract/errors.js'

const ABSOLUTE_FORM = /^https?:\/\/([^/?#]*)(.*)$/is

/**
 * Applies RFC 9112, section 3.2, which Node leaves to its user. A request has one `Host` at most. Where its target is
 * a whole URL, as clients send to a proxy, the URL's host replaces that header and the target becomes a path.
 */
export function normaliseTarget(request: IncomingMessage): void {
  const { url = '', rawHeaders, headers } = request
  const hostAt = findHost(rawHeaders, 0)
  if (hostAt >= 0 && findHost(rawHeaders, hostAt + 2) >= 0) {
    throw new BulkheadError('INVALID_REQUEST', 'The request has more than one Host header. Send one.')
  }
  if (url.startsWith('/')) return
  const [, host, rest = ''] = ABSOLUTE_FORM.exec(url) ?? []
  if (host === undefined) return
  if (host === '' || host.includes('@')) {
    throw new BulkheadError('INVALID_REQUEST', 'The URL in the request line has a user name, or no host. Send a path.')
  }
  request.url = rest.startsWith('/') ? rest : `/${rest}`
  headers.host = host
  if (hostAt >= 0) rawHeaders[hostAt + 1] = host
  else rawHeaders.push('Host', host)
}

function findHost(rawHeaders: string[], from: number): number {
  for (let at = from; at < rawHeaders.length; at += 2) {
    const name = rawHeaders[at]
    if (name?.length === 4 && name.toLowerCase() === 'host') return at
  }
  return -1
}
