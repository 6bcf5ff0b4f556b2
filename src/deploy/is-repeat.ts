import { createReadStream } from 'node:fs'
import type { BuiltBundle, BundleSource } from '../bundles/builder.js'
import { fingerprintOf } from '../bundles/fingerprint.js'
import type { RecordDraft } from '../catalog/change.js'
import { LIVE } from '../contract/names.js'
import type { Store } from '../store/store.js'

/** Whether a watched bundle is as it was last deployed. Deploying it again would undo a rollback or a later upload. */
export async function isRepeat(
  known: RecordDraft | undefined,
  built: BuiltBundle,
  source: BundleSource,
  blobs: Store['blobs'],
): Promise<boolean> {
  if (known?.watchedDigest === built.digest) return true
  const last = known?.versions.findLast(({ digest }) => digest === known.watchedDigest)
  if (last === undefined || source.kind !== 'folder') return false
  // The same bytes get another digest under other ceilings. That is worth a version unless it undoes something.
  if (last.source.digest === built.source.digest) return last.version !== known?.aliases[LIVE]?.version
  // The digest also covers incidental files, such as those in `.idea`, and the litter that earlier releases packed.
  const before = await fingerprintOf(blobs.read(last.source)).catch(() => undefined)
  return before === (await fingerprintOf(createReadStream(built.source.path)))
}
