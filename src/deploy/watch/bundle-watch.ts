import { basename } from 'node:path'
import type { BundleSource } from '../../bundles/builder.js'
import { BulkheadError, messageOf } from '../../contract/errors.js'
import type { Logger } from '../../contract/logger.js'
import type { Store } from '../../store/store.js'
import type { Mutex } from '../../util/mutex.js'
import type { Deployer } from '../deployer.js'
import { type ChangeOutcome, PathWatcher, type SettledChange } from './path-watcher.js'
import { takeSnapshot } from './snapshot.js'

export const POLL_MS = 10_000
const TIMING = { settleMs: 500, pollMs: POLL_MS, pollMsPerEntry: 20 }
const MAX_MESSAGE_LENGTH = 2000

export interface WatchDeps {
  deployer: Deployer
  events: Pick<Store['events'], 'list' | 'record'>
  log: Logger
  /** Shared by all watches, so that one bundle at a time is read or built. */
  mutex: Mutex
}

interface WatchedBundle {
  path: string
  /** The plugin that it is deployed as. */
  name: string
}

/** Gives the watcher that keeps a plugin deployed from one folder, archive or source file. */
export function watchBundle(bundle: WatchedBundle, deps: WatchDeps): PathWatcher {
  return new PathWatcher(bundle.path, {
    ...TIMING,
    mutex: deps.mutex,
    onSettled: (change) => deploy(bundle, change, deps),
  })
}

async function deploy(bundle: WatchedBundle, change: SettledChange, deps: WatchDeps): Promise<ChangeOutcome> {
  const { path, name } = bundle
  const { snapshot, atStart, signal } = change
  const { deployer, log, events } = deps
  const source: BundleSource = snapshot.folders.length
    ? { kind: 'folder', path }
    : { kind: 'file', path, filename: basename(path) }
  const isStale = async (): Promise<boolean> => (await takeSnapshot(path, signal))?.signature !== snapshot.signature
  const afterBuild = async (): Promise<void> => {
    if (await isStale()) throw new Error('The bundle changed while it was being read')
  }
  try {
    const receive = async (): Promise<{ source: BundleSource }> => ({ source })
    const { version, repeated, warnings } = await deployer.deploy({
      name,
      receive,
      afterBuild,
      activate: true,
      watched: true,
      signal,
    })
    const note = repeated ? 'unchanged in the plugins folder' : 'deployed from the plugins folder'
    log.info({ plugin: name, version: version.version }, note)
    for (const { code, message } of warnings) {
      log.warn(
        { plugin: name, version: version.version, code, detail: message },
        'a bundle in the plugins folder has a warning',
      )
    }
  } catch (error) {
    if ((await isStale()) || signal.aborted) return 'stale'
    log.error({ plugin: name, error: messageOf(error) }, 'a bundle in the plugins folder was refused')
    if (error instanceof BulkheadError && error.status === 503) return 'retry-later'
    await recordRefusal(bundle, error, atStart, events)
  }
  return 'handled'
}

/** A restart does not repeat the event for a bundle that is as broken as it was. */
async function recordRefusal(
  bundle: WatchedBundle,
  error: unknown,
  atStart: boolean,
  events: Pick<Store['events'], 'list' | 'record'>,
): Promise<void> {
  const plugin = bundle.name
  const message = `Refused ${basename(bundle.path)}: ${messageOf(error)}`.slice(0, MAX_MESSAGE_LENGTH)
  if (atStart) {
    const earlier = await events.list({ plugin, type: 'deploy', limit: 100 }).catch(() => undefined)
    if (earlier?.items.find(({ failed }) => failed)?.message === message) return
  }
  await events.record({ type: 'deploy', plugin, version: null, failed: true, message }).written
}
