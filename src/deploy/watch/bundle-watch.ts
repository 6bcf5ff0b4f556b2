import type { FSWatcher } from 'node:fs'
import { basename } from 'node:path'
import type { BundleSource } from '../../bundles/builder.js'
import { BulkheadError, messageOf } from '../../contract/errors.js'
import type { Logger } from '../../contract/logger.js'
import type { Store } from '../../store/store.js'
import type { Mutex } from '../../util/mutex.js'
import type { Deployer } from '../deployer.js'
import { type Snapshot, takeSnapshot, watchFolder } from './snapshot.js'

export const POLL_MS = 10_000
/** A bundle counts as fully written once it has not changed for this long. */
const SETTLE_MS = 500
/** Larger bundles are polled less often, which bounds the share of time that polling takes. */
const POLL_MS_PER_ENTRY = 20
const MAX_WATCHED_FOLDERS = 128
const MAX_MESSAGE_LENGTH = 2000

export interface WatchDeps {
  deployer: Deployer
  events: Store['events']
  log: Logger
  /** Shared by all watches, so that one bundle at a time is read or built. */
  mutex: Mutex
}

/** Keeps the plugin `name` deployed from one folder, archive or source file. */
export class BundleWatch {
  private readonly path: string
  private readonly name: string
  private readonly deps: WatchDeps
  private readonly closing = new AbortController()
  private watchers: FSWatcher[] = []
  private timer: NodeJS.Timeout | undefined
  private dirty = false
  /** The signature at the last look, and the last one that was deployed or refused. */
  private seen: string | undefined
  private handled: string | undefined

  constructor(path: string, name: string, deps: WatchDeps) {
    this.path = path
    this.name = name
    this.deps = deps
  }

  /** Deploys what is there without waiting for it to settle, then watches. */
  start(): Promise<void> {
    return this.deps.mutex.run(() => this.look(true))
  }

  /** Says that the bundle may have changed. */
  markDirty(): void {
    if (this.dirty) return
    this.dirty = true
    this.lookIn(SETTLE_MS)
  }

  /** Abandons a deploy in progress, which is over by the next of `mutex`. */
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
      void this.deps.mutex.run(() => this.look(false))
    }, ms).unref()
  }

  private async look(atStart: boolean): Promise<void> {
    const { signal } = this.closing
    this.dirty = true
    const found = await takeSnapshot(this.path, signal)
    if (signal.aborted) return
    const changed = found?.signature !== this.seen
    this.seen = found?.signature
    if (changed) this.watch(found?.folders ?? [])
    const settling = changed && !atStart
    const due = found !== undefined && !settling && found.signature !== this.handled
    const outcome = due ? await this.deploy(found, atStart) : undefined
    // Hints were ignored meanwhile, so only a look that found nothing new may be followed by a long pause.
    this.dirty = changed || (due && outcome !== 'later')
    this.lookIn(this.dirty ? SETTLE_MS : Math.max(POLL_MS, (found?.entries ?? 0) * POLL_MS_PER_ENTRY))
  }

  private watch(folders: string[]): void {
    for (const watcher of this.watchers) watcher.close()
    this.watchers = folders
      .slice(0, MAX_WATCHED_FOLDERS)
      .flatMap((path) => watchFolder(path, () => this.markDirty()) ?? [])
  }

  private async deploy({ signature, folders }: Snapshot, atStart: boolean): Promise<'later' | undefined> {
    const { path, name } = this
    const { deployer, log } = this.deps
    const { signal } = this.closing
    const source: BundleSource = folders.length
      ? { kind: 'folder', path }
      : { kind: 'file', path, filename: basename(path) }
    const isStale = async (): Promise<boolean> => (await takeSnapshot(path, signal))?.signature !== signature
    const afterBuild = async (): Promise<void> => {
      if (await isStale()) throw new Error('The bundle changed while it was being read')
    }
    try {
      const receive = async (): Promise<{ source: BundleSource }> => ({ source })
      const { version, repeated } = await deployer.deploy({
        name,
        receive,
        afterBuild,
        activate: true,
        watched: true,
        signal,
      })
      const note = repeated ? 'unchanged in the plugins folder' : 'deployed from the plugins folder'
      log.info({ plugin: name, version: version.version }, note)
    } catch (error) {
      if ((await isStale()) || signal.aborted) return undefined
      log.error({ plugin: name, error: messageOf(error) }, 'a bundle in the plugins folder was refused')
      if (error instanceof BulkheadError && error.status === 503) return 'later'
      await this.report(error, atStart)
    }
    this.handled = signature
    return undefined
  }

  private async report(error: unknown, atStart: boolean): Promise<void> {
    const { events } = this.deps
    const plugin = this.name
    const message = `Refused ${basename(this.path)}: ${messageOf(error)}`.slice(0, MAX_MESSAGE_LENGTH)
    if (atStart) {
      const earlier = await events.list({ plugin, type: 'deploy', limit: 100 }).catch(() => undefined)
      if (earlier?.items.find(({ failed }) => failed)?.message === message) return
    }
    await events.record({ type: 'deploy', plugin, version: null, failed: true, message }).written
  }
}
