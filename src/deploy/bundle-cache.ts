import { createWriteStream } from 'node:fs'
import { rm, statfs } from 'node:fs/promises'
import { pipeline } from 'node:stream/promises'
import type { Builder } from '../bundles/builder.js'
import { isDiskFull } from '../bundles/errors.js'
import { BulkheadError, messageOf } from '../contract/errors.js'
import type { BlobRef } from '../store/records.js'
import type { Store } from '../store/store.js'
import type { BundleLease } from '../supervisor/index.js'
import { removeNowOrLater } from '../util/remove-later.js'
import { shortageError } from '../util/shortage.js'
import { newTempPath } from '../util/temp-folder.js'

/** A folder that nothing uses is kept this long, in case the next request wants it again. */
const LINGER_MS = 1000

interface CachedBundle {
  folder: string
  ready: Promise<void>
  users: number
  removal?: NodeJS.Timeout
}

/** Unpacked bundles on this node's disk, by digest, for as long as someone holds a lease on them. */
export class BundleCache {
  private readonly dir: string
  private readonly blobs: Store['blobs']
  private readonly builder: Builder
  private readonly bundles = new Map<string, CachedBundle>()

  /** Starts empty: what an earlier run left was never synced to disk, so it may not be whole. */
  constructor(dir: string, blobs: Store['blobs'], builder: Builder) {
    this.dir = dir
    this.blobs = blobs
    this.builder = builder
  }

  /** `fill` creates the folder if it is not there yet; by default from the store, in the turn of `tenant`. */
  async open(
    archive: BlobRef,
    tenant: string | undefined,
    fill = (folder: string): Promise<void> => this.unpack(archive, folder, tenant),
  ): Promise<BundleLease> {
    const bundle = this.bundles.get(archive.digest) ?? this.add(archive.digest, fill)
    bundle.users++
    clearTimeout(bundle.removal)
    await bundle.ready
    let released = false
    const release = (): void => {
      if (released) return
      released = true
      if (--bundle.users === 0)
        bundle.removal = setTimeout(() => void this.remove(archive.digest, bundle), LINGER_MS).unref()
    }
    return { folder: bundle.folder, release }
  }

  /** 0 when that cannot be told. */
  async freeBytes(): Promise<number> {
    const disk = await statfs(this.dir).catch(() => undefined)
    return disk ? disk.bavail * disk.bsize : 0
  }

  async close(): Promise<void> {
    await Promise.allSettled([...this.bundles.values()].map((bundle) => bundle.ready))
    await Promise.all([...this.bundles].map(([digest, bundle]) => this.remove(digest, bundle)))
  }

  private add(digest: string, fill: (folder: string) => Promise<void>): CachedBundle {
    const folder = newTempPath(this.dir)
    const ready = fill(folder).catch(async (error: unknown) => {
      await this.remove(digest, bundle)
      if (error instanceof BulkheadError) throw error
      const shortage = isDiskFull(error) ? undefined : shortageError(error)
      if (shortage) throw shortage
      throw new BulkheadError(
        'STORE_UNAVAILABLE',
        'The bundle could not be unpacked. Check the space in the data folder.',
        {
          error: { name: 'Error', message: messageOf(error) },
        },
      )
    })
    const bundle: CachedBundle = { folder, ready, users: 0 }
    this.bundles.set(digest, bundle)
    return bundle
  }

  private async unpack(archive: BlobRef, folder: string, tenant: string | undefined): Promise<void> {
    const path = newTempPath(this.dir)
    try {
      await pipeline(this.blobs.read(archive), createWriteStream(path, { mode: 0o600 }))
      await this.builder.extract(path, folder, tenant)
    } finally {
      await rm(path, { force: true })
    }
  }

  private async remove(digest: string, bundle: CachedBundle): Promise<void> {
    clearTimeout(bundle.removal)
    if (this.bundles.get(digest) === bundle) this.bundles.delete(digest)
    // A folder that cannot be removed goes when the host next starts.
    await removeNowOrLater(bundle.folder).catch(() => {})
  }
}
