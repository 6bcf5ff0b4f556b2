import type { Page } from '../contract/schema.js'

/** The first `limit` of `items`, with the cursor of the last one if more follow. */
export function firstPage<T>(items: T[], limit: number, cursorOf: (item: T) => string): Page<T> {
  const last = items.length > limit ? items[limit - 1] : undefined
  return { items: items.slice(0, limit), next: last === undefined ? null : cursorOf(last) }
}
