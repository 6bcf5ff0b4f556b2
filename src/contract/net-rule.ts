/** One entry of `permissions.net`. `host` is a name, an address, `*.domain` or `*`; no `port` means any. */
export interface NetRule {
  host: string
  port?: number
}

const RULE = /^(\*|(?:\*\.)?[^\s:/@*?#[\]\\%]+|\[[0-9a-f:.]+\])(?::(\d{1,5}))?$/i

export function parseNetRule(entry: string): NetRule | undefined {
  const bareIpv6 = /^[0-9a-f.]*:[0-9a-f.]*:[0-9a-f:.]*$/i.test(entry)
  const [, pattern, digits] = RULE.exec(bareIpv6 ? `[${entry}]` : entry) ?? []
  if (pattern === undefined || entry.length > 300) return undefined
  const port = digits === undefined ? undefined : Number(digits)
  if (port !== undefined && (port < 1 || port > 65_535)) return undefined
  if (pattern === '*') return { host: '*', port }
  const wildcard = pattern.startsWith('*.') ? '*.' : ''
  const host = canonicalHost(pattern.slice(wildcard.length))
  return host === undefined ? undefined : { host: wildcard + host, port }
}

/** The one spelling of a host: lower case, punycode, no final dot, and addresses in their standard form. */
export function canonicalHost(text: string): string | undefined {
  if (text.length > 255 || /[\s/@?#\\%*]/.test(text)) return undefined
  const url = `http://${text.includes(':') && !text.startsWith('[') ? `[${text}]` : text}/`
  if (!URL.canParse(url) || /\]./.test(text)) return undefined
  return new URL(url).hostname.replace(/^\[|\]$|\.$/g, '') || undefined
}
