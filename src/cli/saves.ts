import type { FSWatcher } from 'node:fs'
import { dirname } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { takeSnapshot, watchFolder } from '../deploy/watch/snapshot.js'

/** A save counts as complete once nothing has changed for this long. */
const SETTLE_MS = 100
const POLL_MS = 2000
const POLL_MS_PER_ENTRY = 2
const MAX_WATCHED_FOLDERS = 128

/** Yields at the start, and then whenever something at `path` has changed and settled. */
export async function* saves(path: string, signal: AbortSignal): AsyncGenerator<void, void> {
  let watchers: FSWatcher[] = []
  let hint = new AbortController()
  let seen: string | undefined
  let handled: string | undefined
  const pause = (ms: number, ...signals: AbortSignal[]): Promise<void> =>
    sleep(ms, undefined, { signal: AbortSignal.any([signal, ...signals]) }).catch(() => {})
  try {
    while (!signal.aborted) {
      hint = new AbortController()
      const found = await takeSnapshot(path, signal)
      if (signal.aborted) return
      if (found?.signature !== seen) {
        seen = found?.signature
        for (const watcher of watchers) watcher.close()
        const folders = found?.folders.length ? found.folders.slice(0, MAX_WATCHED_FOLDERS) : [dirname(path)]
        watchers = folders.flatMap((folder) => watchFolder(folder, () => hint.abort()) ?? [])
      } else if (found && seen !== handled) {
        handled = seen
        yield
      } else {
        await pause(Math.max(POLL_MS, (found?.entries ?? 0) * POLL_MS_PER_ENTRY), hint.signal)
      }
      await pause(SETTLE_MS)
    }
  } finally {
    for (const watcher of watchers) watcher.close()
  }
}
