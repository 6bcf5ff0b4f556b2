import type { Tokens } from '../auth/tokens.js'
import type { Catalog } from '../catalog/catalog.js'
import { messageOf } from '../contract/errors.js'
import type { Logger } from '../contract/logger.js'
import type { RunWorker } from '../invoke/runs/run-worker.js'
import type { Topic } from '../store/peers.js'
import type { Store } from '../store/store.js'
import type { Prefetcher } from './prefetcher.js'

/** Gives the listener that keeps this node's mirrors of the store up to date. */
export function followStore(deps: {
  catalog: Catalog
  prefetcher: Prefetcher
  tokens: Tokens
  store: Store
  runWorker: RunWorker
  log: Logger
}): (topic: Topic) => void {
  const { catalog, prefetcher, tokens, store, runWorker, log } = deps
  const refresh: Record<Topic, () => void> = {
    plugins: coalesced(() => catalog.sync().then(() => prefetcher.resume()), log),
    tokens: coalesced(() => tokens.sync(), log),
    events: () => store.events.wake(),
    runs: () => runWorker.wake(),
  }
  return (topic) => refresh[topic]()
}

/** Calls that arrive during a run cause one more run, and not one each. */
function coalesced(work: () => Promise<unknown>, log: Logger): () => void {
  let running = false
  let wanted = false
  const run = async (): Promise<void> => {
    running = true
    while (wanted) {
      wanted = false
      await work().catch((error: unknown) =>
        log.debug({ error: messageOf(error) }, 'could not read the latest changes'),
      )
    }
    running = false
  }
  return () => {
    wanted = true
    if (!running) void run()
  }
}
