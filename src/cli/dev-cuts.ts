import type { BulkheadEvent } from '../contract/events.js'
import { openStore } from '../store/store.js'

const MAX_SHOWN = 100
const ignore = (): void => {}
const NO_LOG = { debug: ignore, info: ignore, warn: ignore, error: ignore }

/** The cuts since `time`, oldest first. A host's streams end before its processes do, so they miss those of its shutdown. */
export async function cutsSince(dataDir: string, time: string): Promise<BulkheadEvent[]> {
  const store = await openStore({ dataDir, node: 'dev', log: NO_LOG })
  const { items } = await store.events.list({ type: 'cut', limit: MAX_SHOWN }).finally(() => store.close())
  return items.filter(({ at }) => at >= time).reverse()
}
