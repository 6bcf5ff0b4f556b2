// The events that say who changed what. They name keys, and never hold a value.
import { isDeepStrictEqual } from 'node:util'
import type { ChangeKind, EventDraft } from '../contract/events.js'

const MAX_NAMED_KEYS = 10

export function changeEvent(plugin: string, what: ChangeKind, message: string, target?: string): EventDraft {
  return { type: 'change', plugin, version: null, what, message, ...(target !== undefined && { target }) }
}

/** Puts the actor and the tenant, where there is one, on the events of a change. */
export function attributed<T extends { events?: EventDraft[] }>(
  change: T | undefined,
  actor: string | undefined,
  tenant?: string,
): T | undefined {
  if (change?.events === undefined) return change
  const fields = { ...(tenant !== undefined && { tenant }), ...(actor !== undefined && { actor }) }
  return { ...change, events: change.events.map((event) => ({ ...event, ...fields })) }
}

/** The keys whose values differ, each with `prefix` in front. */
export function changedKeys(before: object, after: object, prefix = ''): string[] {
  const [old, now] = [new Map(Object.entries(before)), new Map(Object.entries(after))]
  const keys = [...new Set([...old.keys(), ...now.keys()])]
  return keys.filter((key) => !isDeepStrictEqual(old.get(key), now.get(key))).map((key) => prefix + key)
}

export function listKeys(keys: string[]): string {
  const rest = keys.length - MAX_NAMED_KEYS
  return keys.slice(0, MAX_NAMED_KEYS).join(', ') + (rest > 0 ? ` and ${rest} more` : '')
}
