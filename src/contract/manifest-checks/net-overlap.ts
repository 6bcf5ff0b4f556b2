// How entries of `permissions.net` contain each other.
import { type NetRule, parseNetRule } from '../net-rule.js'

interface Entry extends NetRule {
  written: string
}

const IP_ADDRESS = /^\d+\.\d+\.\d+\.\d+$|:/

/** Whether `pattern` stands for every host that `host` does. Each is the `host` of a rule, or a canonical host. */
export function coversHost(pattern: string, host: string): boolean {
  if (pattern === '*' || pattern === host) return true
  return pattern.startsWith('*.') && host.endsWith(pattern.slice(1)) && !IP_ADDRESS.test(host)
}

/** The first of `asked` that grants something that `allowed` does not. */
export function firstBeyond(asked: string[], allowed: string[]): string | undefined {
  const bounds = parseAll(allowed)
  return parseAll(asked).find((entry) => !bounds.some((bound) => covers(bound, entry)))?.written
}

/** Entries that grant just what both lists do. One of `asked` that is wholly allowed stays as it was written. */
export function intersectNet(asked: string[], allowed: string[]): string[] {
  const bounds = parseAll(allowed)
  const parts = parseAll(asked).flatMap((entry) =>
    bounds.some((bound) => covers(bound, entry))
      ? [entry.written]
      : bounds.flatMap((bound) => overlap(entry, bound) ?? []).sort(),
  )
  return [...new Set(parts)]
}

function parseAll(entries: string[]): Entry[] {
  return entries.flatMap((written) => {
    const rule = parseNetRule(written)
    return rule ? [{ ...rule, written }] : []
  })
}

function covers(outer: NetRule, inner: NetRule): boolean {
  return (outer.port === undefined || outer.port === inner.port) && coversHost(outer.host, inner.host)
}

/** Two host patterns either share no host, or one holds the other. */
function overlap(a: Entry, b: Entry): string | undefined {
  if (a.port !== undefined && b.port !== undefined && a.port !== b.port) return undefined
  const narrower = coversHost(a.host, b.host) ? b : coversHost(b.host, a.host) ? a : undefined
  const port = a.port ?? b.port
  if (narrower === undefined || narrower.port === port) return narrower?.written
  const { written } = narrower
  return written.includes(':') && !written.startsWith('[') ? `[${written}]:${port}` : `${written}:${port}`
}
