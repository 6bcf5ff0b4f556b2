import { closeSync, mkdirSync, openSync, readSync, unlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { removeTree } from '../../util/remove-tree.js'

/** The files of one process: where its bundle is, its scratch folder, and its marker file. */
export class Home {
  readonly appDir: string
  readonly scratchDir: string
  /** Ends Node's search for a package.json, which fails if it finds one above the data folder that it may not read. */
  readonly packageFile: string
  readonly markerFd: number
  readonly root: string

  /** Without `bundleDir`, `appDir` is a new and empty folder. */
  constructor(root: string, bundleDir?: string) {
    this.root = root
    this.appDir = bundleDir ?? join(root, 'app')
    this.scratchDir = join(root, 'tmp')
    mkdirSync(this.scratchDir, { recursive: true, mode: 0o700 })
    if (bundleDir === undefined) mkdirSync(this.appDir)
    this.packageFile = join(root, 'package.json')
    writeFileSync(this.packageFile, '{}')
    const marker = join(root, 'marker')
    this.markerFd = openSync(marker, 'w+', 0o600)
    unlinkSync(marker)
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
    await removeTree(this.root)
  }
}
