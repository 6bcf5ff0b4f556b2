import { unlinkSync } from 'node:fs'
import { join } from 'node:path'
import { BulkheadError } from '../../contract/errors.js'
import { quote } from '../errors.js'
import type { Quota } from '../quota.js'
import { splitEntryName } from '../unpack/entry-path.js'
import { FolderWriter } from '../unpack/folder-writer.js'
import { readTar } from '../unpack/tar.js'
import { findNode } from '../unpack/tree.js'

/** Unpacks packages one at a time into one tree, by the rules for an upload. Like npm, it leaves out links. */
export class PackageWriter extends FolderWriter {
  readonly folder: string
  readonly #total: Quota
  #location = ''

  /** `total` has already counted the bundle's own files. */
  constructor(folder: string, total: Quota) {
    super(folder, 'upload')
    this.folder = folder
    this.#total = total
  }

  has(location: string): boolean {
    return findNode(this.root, location.split('/')) !== undefined
  }

  async unpack(tarball: string, location: string, label: string): Promise<void> {
    this.#location = location
    try {
      super.addDirectory(location)
      await readTar(tarball, this, { gzip: true })
    } catch (thrown) {
      if (!(thrown instanceof BulkheadError)) throw thrown
      throw new BulkheadError(thrown.code, `While unpacking the package ${quote(label)}: ${thrown.message}`)
    }
  }

  override beginFile(name: string, size: number, executable: boolean): void {
    const segments = [...this.#location.split('/'), ...splitEntryName(name).slice(1)]
    const path = segments.join('/')
    this.endFile()
    this.#total.addFile()
    this.#total.addBytes(size)
    if (path === this.#location) return
    // Published packages do hold a file twice, and npm keeps the last.
    const parent = findNode(this.root, segments.slice(0, -1))
    const leaf = segments.at(-1) ?? ''
    if (parent?.kind === 'directory' && parent.children.get(leaf)?.kind === 'file') {
      unlinkSync(join(this.folder, path))
      parent.children.delete(leaf)
    }
    super.beginFile(path, size, executable)
  }

  override addDirectory(): void {
    this.endFile()
  }

  override addSymlink(): void {
    this.endFile()
  }

  override addHardLink(): void {
    this.endFile()
  }
}
