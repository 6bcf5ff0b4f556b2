import { coversHost } from '../../contract/manifest-checks/net-overlap.js'
import { type NetRule, parseNetRule } from '../../contract/net-rule.js'

export const ANY_PORT = 0

/** A list that was cut to a policy can be far longer than any manifest's, so each list is parsed once. */
const parsed = new WeakMap<string[], NetRule[]>()

/** `host` is in the form that `canonicalHost` gives. */
export function isGranted(entries: string[], host: string, port: number): boolean {
  return grantedPorts(entries, host).some((granted) => granted === ANY_PORT || granted === port)
}

/** The port of each entry that matches `host`, or `ANY_PORT`. `entries` must never change. */
export function grantedPorts(entries: string[], host: string): number[] {
  const rules = parsed.get(entries) ?? entries.flatMap((entry) => parseNetRule(entry) ?? [])
  parsed.set(entries, rules)
  return rules.filter((rule) => coversHost(rule.host, host)).map(({ port }) => port ?? ANY_PORT)
}
