// Under `/p/`, all plugins have one origin. This keeps a plugin whose policy has `sharedOrigin: false` out of it.

import { withoutHeaders } from '../http/without-headers.js'
import type { Deployment } from '../supervisor/index.js'
import type { Address } from './address.js'

/** Without `allow-same-origin`, the browser gives the page an origin that matches no other. */
export const SANDBOX_POLICY =
  'sandbox allow-scripts allow-forms allow-modals allow-downloads allow-pointer-lock allow-popups allow-popups-to-escape-sandbox'

/** A browser applies each of these to the whole origin or host, whichever path sent it. */
const ORIGIN_WIDE = new Set([
  'accept-ch',
  'alt-svc',
  'clear-site-data',
  'critical-ch',
  'expect-ct',
  'nel',
  'origin-agent-cluster',
  'public-key-pins',
  'report-to',
  'sec-session-registration',
  'secure-session-registration',
  'service-worker-allowed',
  'set-cookie',
  'set-cookie2',
  'set-login',
  'strict-transport-security',
  'use-as-dictionary',
])
/** A browser answers these challenges by itself, with the password that its user gave another plugin of the origin. */
const BROWSER_CHALLENGE = /(^|,)[ \t]*(basic|digest|ntlm|negotiate)([ \t,]|$)/i

/** `address` is the request's own. On its own host name a plugin shares its origin with nobody. */
export function isSandboxed(deployment: Deployment, address: Address): boolean {
  return deployment.sandboxedOrigin === true && address.prefix !== ''
}

/** `headers` has names and values in turn. A policy of the plugin's own stays, since a browser enforces both. */
export function sandboxedResponseHeaders(headers: string[]): string[] {
  const kept = withoutHeaders(headers, (name, value) =>
    name === 'www-authenticate' ? BROWSER_CHALLENGE.test(value) : ORIGIN_WIDE.has(name),
  )
  kept.push('Content-Security-Policy', SANDBOX_POLICY)
  return kept
}

/** The plugin can set no cookie, so any that a browser sends it is another's. */
export function sandboxedRequestHeaders(headers: string[]): string[] {
  return withoutHeaders(headers, (name) => name === 'cookie')
}
