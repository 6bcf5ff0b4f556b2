import { statSync } from 'node:fs'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { tooLarge } from '../bundles/errors.js'
import { MAX_PACKED_BYTES } from '../bundles/limits.js'
import { MB } from '../contract/names.js'
import type { Warning } from '../contract/status.js'

export interface Packing {
  packHoisted?: boolean
  /** They stay out of the bundle, whatever they are called. */
  secretFiles: string[]
  /** Called before the slow part. */
  warn(warnings: Warning[]): void
  /** Gets the folders outside the project's own that its bundle is made from. */
  onSiblings?(folders: string[]): void
}

/** Hands `use` the file to upload: the one at `path`, or a temporary archive of that folder. */
export async function withBundle<T>(path: string, packing: Packing, use: (file: string) => Promise<T>): Promise<T> {
  const stats = statSync(path)
  if (!stats.isDirectory()) {
    if (stats.size <= MAX_PACKED_BYTES) return use(path)
    throw tooLarge(`is ${Math.ceil(stats.size / MB)} MB, which is over the limit of ${MAX_PACKED_BYTES / MB} MB packed`)
  }
  const temporary = await mkdtemp(join(tmpdir(), 'bulkhead-pack-'))
  try {
    const file = join(temporary, 'bundle.tgz')
    await packProject(resolve(path), file, packing)
    return await use(file)
  } finally {
    await rm(temporary, { recursive: true, force: true })
  }
}

async function packProject(folder: string, file: string, packing: Packing): Promise<void> {
  // Loaded here, since the commands that pack nothing should not wait for them.
  const [{ packEntries }, { listPublicEntries }, { addWorkspacePackages }] = await Promise.all([
    import('../bundles/pack.js'),
    import('../bundles/packing/public-entries.js'),
    import('../bundles/packing/workspace.js'),
  ])
  const own = listPublicEntries(folder, { secretFiles: packing.secretFiles })
  const { entries, siblings, warnings } = addWorkspacePackages(folder, own, packing)
  packing.warn(warnings)
  packing.onSiblings?.(siblings)
  await packEntries(folder, entries, file, (message) => packing.warn([{ code: 'LARGE_BUNDLE', message }]))
}
