import { isIP } from 'node:net'
import { parseNetRule } from '../../contract/net-rule.js'

export const ANY_PORT = 0

/** `host` is in the form that `canonicalHost` gives. */
export function isGranted(entries: string[], host: string, port: number): boolean {
  return grantedPorts(entries, host).some((granted) => granted === ANY_PORT || granted === port)
}

/** The port of each entry that matches `host`, or `ANY_PORT`. */
export function grantedPorts(entries: string[], host: string): number[] {
  return entries.flatMap((entry) => {
    const rule = parseNetRule(entry)
    return rule !== undefined && matches(rule.host, host) ? [rule.port ?? ANY_PORT] : []
  })
}

function matches(pattern: string, host: string): boolean {
  if (pattern === '*' || pattern === host) return true
  return pattern.startsWith('*.') && !isIP(host) && host.endsWith(pattern.slice(1))
}
