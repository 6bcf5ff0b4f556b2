import { closeSync, mkdirSync, openSync, readSync, unlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { removeTree } from '../../util/remove-tree.js'
import { linkWritableBundle } from './link-bundle.js'
import type { WritablePlan } from './writable-plan.js'

const MARKER_FILE_BYTES = 4096

/** The files of one process: where its bundle is, its scratch folder, and its marker file. */
export class Home {
  readonly appDir: string
  readonly scratchDir: string
  /** Ends Node's search for a package.json, which fails if it finds one above the data folder that it may not read. */
  readonly packageFile: string
  readonly markerFd: number
  readonly root: string
  /** The bundle as it was uploaded. The host reads sources only here, where the process can change nothing. */
  sourceDir: string
  /** The folders in `appDir` that the process may write. */
  writableDirs: string[] = []
  /** Other paths to those folders, through the bundle's links. */
  writableAliases: string[] = []
  /** The certificates in `appDir` that Node is to trust besides its own. */
  extraCaFile: string | undefined

  /** Without `bundleDir`, `appDir` is a new and empty folder. */
  constructor(root: string, bundleDir?: string) {
    this.root = root
    this.appDir = bundleDir ?? join(root, 'app')
    this.sourceDir = this.appDir
    this.scratchDir = join(root, 'tmp')
    this.packageFile = join(root, 'package.json')
    const marker = join(root, 'marker')
    try {
      mkdirSync(this.scratchDir, { recursive: true, mode: 0o700 })
      if (bundleDir === undefined) mkdirSync(this.appDir)
      writeFileSync(this.packageFile, '{}')
      // Written now, so that the process needs no new space for it when the disk has filled up.
      writeFileSync(marker, Buffer.alloc(MARKER_FILE_BYTES), { mode: 0o600 })
      this.markerFd = openSync(marker, 'r+')
      unlinkSync(marker)
    } catch (error) {
      void removeIfPossible(root)
      throw error
    }
  }

  /** Fills the empty `appDir`, before the process is launched. */
  async fillWritable(bundleDir: string, plan: WritablePlan): Promise<void> {
    this.sourceDir = bundleDir
    this.writableDirs = plan.folders.map((folder) => join(this.appDir, folder))
    this.writableAliases = plan.aliases.map((alias) => join(this.appDir, alias))
    await linkWritableBundle(bundleDir, this.appDir, plan)
  }

  readMarker(into: Uint32Array): void {
    into.fill(0)
    readSync(this.markerFd, into, 0, into.byteLength, 0)
  }

  /** The text in the marker file from `position` up to a 0 byte. */
  readMarkerText(position: number, maxBytes: number): string {
    const bytes = Buffer.alloc(maxBytes + 1)
    readSync(this.markerFd, bytes, 0, maxBytes, position)
    return bytes.toString('utf8', 0, bytes.indexOf(0))
  }

  async remove(): Promise<void> {
    closeSync(this.markerFd)
    await removeIfPossible(this.root)
  }
}

/** What a read-only disk keeps now is removed when the host next starts. */
function removeIfPossible(root: string): Promise<void> {
  return removeTree(root).catch(() => {})
}
