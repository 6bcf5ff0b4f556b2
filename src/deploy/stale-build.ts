import { createHash } from 'node:crypto'
import { createReadStream } from 'node:fs'
import { pipeline } from 'node:stream/promises'
import { createGunzip } from 'node:zlib'
import type { BuiltBundle } from '../bundles/builder.js'
import type { Warning } from '../contract/status.js'
import type { VersionRecord } from '../store/records.js'
import type { Store } from '../store/store.js'

/** A stored version never changes, so uploading its files again cannot bring it what has been mended in the build since. */
export async function staleBuildWarnings(
  stored: VersionRecord,
  built: BuiltBundle,
  blobs: Store['blobs'],
): Promise<Warning[]> {
  if (stored.digest !== built.digest || stored.archive.digest === built.archive.digest) return []
  // Two versions of Node may compress the same files into different bytes. A stored build that cannot be read differs.
  const before = await hashUnzipped(blobs.read(stored.archive)).catch(() => undefined)
  if (before === (await hashUnzipped(createReadStream(built.archive.path)))) return []
  const message =
    `Version ${stored.version} has the same files as this upload, so its stored build still runs. A build made now ` +
    'would differ: this release of Bulkhead builds it differently, or a dependency has a newer version. To run the ' +
    'new build, upload it under a new version number, as `bulkhead deploy --bump` does.'
  return [{ code: 'STALE_BUILD', message }]
}

async function hashUnzipped(gzipped: AsyncIterable<Uint8Array>): Promise<string> {
  const hash = createHash('sha256')
  await pipeline(gzipped, createGunzip(), async (chunks: AsyncIterable<Buffer>): Promise<void> => {
    for await (const chunk of chunks) hash.update(chunk)
  })
  return hash.digest('hex')
}
