import { isIP } from 'node:net'
import { parseNetRule } from '../../contract/net-rule.js'

/** `host` is in the form that `canonicalHost` gives. */
export function isGranted(entries: string[], host: string, port: number): boolean {
  return entries.some((entry) => {
    const rule = parseNetRule(entry)
    if (rule === undefined || (rule.port ?? port) !== port) return false
    if (rule.host === '*' || rule.host === host) return true
    return rule.host.startsWith('*.') && !isIP(host) && host.endsWith(rule.host.slice(1))
  })
}
