import type { FSWatcher } from 'node:fs'
import { dirname } from 'node:path'
import type { Mutex } from '../../util/mutex.js'
import { type Snapshot, takeSnapshot, watchFolder } from './snapshot.js'

const MAX_WATCHED_FOLDERS = 128

export interface SettledChange {
  snapshot: Snapshot
  /** It is what `start` found, and may still be being written. */
  atStart: boolean
  /** Aborts when the watcher is closed. */
  signal: AbortSignal
}

/**
 * - `handled`: the listener is not called again until something changes.
 * - `stale`: the files changed while the listener read them; it is called again once they have settled.
 * - `retry-later`: it is called again at the next poll.
 */
export type ChangeOutcome = 'handled' | 'stale' | 'retry-later'

export interface PathWatcherOptions {
  /** Files count as fully written once they have not changed for this long. */
  settleMs: number
  /** File system events are only hints, so the path is also polled. */
  pollMs: number
  /** A larger folder is polled less often, which bounds the share of time that polling takes. */
  pollMsPerEntry: number
  /** For a single file, listens to its folder. Leave it out where the caller does that, and calls `markDirty`. */
  watchParent?: boolean
  /** Other files and folders whose changes count too. They need not exist, and the list may change. */
  alsoWatch?(): string[]
  /** Held while the path is read and while `onSettled` runs. Watchers that share it work one at a time. */
  mutex: Mutex
  /** Must not reject. */
  onSettled(change: SettledChange): Promise<ChangeOutcome>
}

/** Tells when a file or a folder has changed and then stopped changing. It serves `--plugins` and `bulkhead dev`. */
export class PathWatcher {
  private readonly path: string
  private readonly options: PathWatcherOptions
  private readonly closing = new AbortController()
  private watchers: FSWatcher[] = []
  private timer: NodeJS.Timeout | undefined
  /** A look is under way or due soon, so a further hint needs no timer. */
  private dirty = false
  /** A hint has come since the latest look began, perhaps about a file that the look had already passed. */
  private hinted = false
  /** The signature at the last look, and the last one that the listener handled. */
  private seen: string | undefined
  private handled: string | undefined

  constructor(path: string, options: PathWatcherOptions) {
    this.path = path
    this.options = options
  }

  /** Hands over what is there without waiting for it to settle, then watches. */
  start(): Promise<void> {
    return this.options.mutex.run(() => this.look(true))
  }

  /** Says that something may have changed. On a watcher that has not started, this starts it. */
  markDirty(): void {
    this.hinted = true
    if (this.dirty) return
    this.dirty = true
    this.lookIn(this.options.settleMs)
  }

  /** A listener that is running has its signal aborted. It has returned once the mutex is free. */
  close(): void {
    this.closing.abort()
    clearTimeout(this.timer)
    this.watch([])
  }

  private lookIn(ms: number): void {
    clearTimeout(this.timer)
    if (this.closing.signal.aborted) return
    this.timer = setTimeout(() => {
      this.dirty = true
      void this.options.mutex.run(() => this.look(false))
    }, ms).unref()
  }

  private async look(atStart: boolean): Promise<void> {
    const { settleMs, pollMs, pollMsPerEntry, watchParent, onSettled } = this.options
    const { signal } = this.closing
    this.dirty = true
    this.hinted = false
    const snapshot = await this.snapshot()
    if (signal.aborted) return
    const changed = snapshot?.signature !== this.seen
    this.seen = snapshot?.signature
    if (changed) this.watch(snapshot?.folders ?? (watchParent ? [dirname(this.path)] : []))
    const settling = changed && !atStart
    const due = snapshot !== undefined && !settling && snapshot.signature !== this.handled
    const outcome = due ? await onSettled({ snapshot, atStart, signal }) : undefined
    if (outcome === 'handled') this.handled = snapshot?.signature
    // Only a look that found nothing new may be followed by a long pause.
    this.dirty = this.hinted || changed || (due && outcome !== 'retry-later')
    this.lookIn(this.dirty ? settleMs : Math.max(pollMs, (snapshot?.entries ?? 0) * pollMsPerEntry))
  }

  /** That of the path, joined with those of `alsoWatch`. */
  private async snapshot(): Promise<Snapshot | undefined> {
    const { alsoWatch, watchParent } = this.options
    const joined = await takeSnapshot(this.path, this.closing.signal)
    if (joined === undefined) return undefined
    if (joined.folders.length === 0 && watchParent) joined.folders.push(dirname(this.path))
    for (const path of alsoWatch?.() ?? []) {
      const other = await takeSnapshot(path, this.closing.signal)
      joined.signature += ` ${other?.signature}`
      joined.entries += other?.entries ?? 0
      joined.folders = [...new Set([...joined.folders, ...(other?.folders.length ? other.folders : [dirname(path)])])]
    }
    return joined
  }

  private watch(folders: string[]): void {
    for (const watcher of this.watchers) watcher.close()
    const watched = folders.slice(0, MAX_WATCHED_FOLDERS)
    this.watchers = watched.flatMap((path) => watchFolder(path, () => this.markDirty()) ?? [])
  }
}
