import { chmodSync, closeSync, fchmodSync, mkdirSync, openSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { codeOf } from '../../contract/errors.js'
import { invalidEntry, quote, tooLarge } from '../errors.js'
import { readChunks } from '../files.js'
import { MAX_FILES } from '../limits.js'
import { Quota } from '../quota.js'
import { checkLinkTarget, isLitter, splitEntryName } from './entry-path.js'
import { checkLinks } from './links.js'
import { type DirectoryNode, findNode, type LinkNode } from './tree.js'

/** Files, directories, and the litter that macOS adds for each of them. */
export const MAX_ARCHIVE_ENTRIES = 4 * MAX_FILES

interface Place {
  parent: DirectoryNode
  leaf: string
  path: string
}

/**
 * Writes the entries of an archive into an empty folder. No link exists on disk until `createLinks`, and
 * nothing is ever overwritten, so no write can land outside the folder.
 */
export class FolderWriter {
  readonly root: DirectoryNode = { kind: 'directory', path: '', parent: undefined, children: new Map() }
  readonly #folder: string
  readonly #quota: Quota | undefined
  readonly #links: LinkNode[] = []
  #entries = 0
  #fd: number | undefined

  /** A stored archive is written as it is: the build may have taken it past the limits on an upload. */
  constructor(folder: string, origin: 'upload' | 'store') {
    this.#folder = folder
    this.#quota = origin === 'upload' ? new Quota() : undefined
    mkdirSync(folder, { recursive: true })
    chmodSync(folder, 0o755)
  }

  addDirectory(name: string): void {
    const segments = this.#admit(name)
    if (segments) this.#directoryAt(segments, name)
  }

  /** Starts a file. The caller then passes `write` no more than `size` bytes. */
  beginFile(name: string, size: number, executable: boolean): void {
    const place = this.#claim(name)
    this.#quota?.addBytes(size)
    if (!place) return
    const fd = this.#create(place.path, (path) => openSync(path, 'wx'))
    this.#fd = fd
    fchmodSync(fd, executable ? 0o755 : 0o644)
    place.parent.children.set(place.leaf, { kind: 'file', path: place.path, size, executable })
  }

  write(chunk: Buffer): void {
    if (this.#fd !== undefined) writeFileSync(this.#fd, chunk)
  }

  endFile(): void {
    const fd = this.#fd
    this.#fd = undefined
    if (fd !== undefined) closeSync(fd)
  }

  addSymlink(name: string, target: string): void {
    const place = this.#claim(name)
    if (!place) return
    const { parent, leaf, path } = place
    const link: LinkNode = { kind: 'link', path, parent, target: checkLinkTarget(name, target) }
    parent.children.set(leaf, link)
    this.#links.push(link)
  }

  /** Makes a copy, so that rewriting one of the two files leaves the other alone. */
  addHardLink(name: string, target: string): void {
    if (this.#quota && isLitter(splitEntryName(name))) return
    const segments = checkLinkTarget(name, target).split('/')
    const original = findNode(
      this.root,
      segments.filter((segment) => segment !== '' && segment !== '.'),
    )
    if (original?.kind === 'link') {
      this.addSymlink(name, original.target)
    } else if (original?.kind === 'file') {
      this.beginFile(name, original.size, original.executable)
      for (const chunk of readChunks(join(this.#folder, original.path), original.size)) this.write(chunk)
      this.endFile()
    } else {
      throw invalidEntry(
        name,
        `is a hard link to ${quote(target)}, which is no earlier file of the bundle; pack a copy`,
      )
    }
  }

  /** The last step. `bundleRoot` is the directory that no link may leave. */
  createLinks(bundleRoot: DirectoryNode): void {
    for (const link of checkLinks(this.#links, bundleRoot)) {
      this.#create(link.path, (path) => symlinkSync(link.target, path))
    }
  }

  /** Gives undefined for an entry that is left out. */
  #admit(name: string): string[] | undefined {
    this.endFile()
    const segments = splitEntryName(name)
    if (!this.#quota) return segments
    if (++this.#entries > MAX_ARCHIVE_ENTRIES) throw tooLarge(`has over ${MAX_FILES.toLocaleString('en')} files`)
    return isLitter(segments) ? undefined : segments
  }

  #claim(name: string): Place | undefined {
    const segments = this.#admit(name)
    if (!segments) return undefined
    const path = segments.join('/')
    const leaf = segments.pop()
    if (leaf === undefined) throw invalidEntry(name, 'is a file without a name; pack the bundle again')
    const parent = this.#directoryAt(segments, name)
    const taken = parent.children.get(leaf)
    if (taken?.kind === 'directory') throw invalidEntry(name, 'is both a file and a folder; keep one of them')
    if (taken) throw invalidEntry(name, 'is in the archive twice; keep one of them')
    this.#quota?.addFile()
    return { parent, leaf, path }
  }

  #directoryAt(segments: string[], entryName: string): DirectoryNode {
    let directory = this.root
    for (const segment of segments) {
      const child = directory.children.get(segment) ?? this.#makeDirectory(directory, segment)
      if (child.kind !== 'directory') {
        throw invalidEntry(
          entryName,
          `needs ${quote(child.path)} to be a folder, but that is a ${child.kind}; rename one`,
        )
      }
      directory = child
    }
    return directory
  }

  #makeDirectory(parent: DirectoryNode, name: string): DirectoryNode {
    this.#quota?.addDirectory()
    const path = parent === this.root ? name : `${parent.path}/${name}`
    this.#create(path, (absolute) => {
      mkdirSync(absolute)
      chmodSync(absolute, 0o755)
    })
    const directory: DirectoryNode = { kind: 'directory', path, parent, children: new Map() }
    parent.children.set(name, directory)
    return directory
  }

  #create<T>(path: string, make: (absolute: string) => T): T {
    try {
      return make(join(this.#folder, path))
    } catch (thrown) {
      // These come from file systems that ignore case or have shorter paths, such as that of macOS.
      if (codeOf(thrown) === 'EEXIST') throw invalidEntry(path, "clashes with another on this host's disk; rename it")
      if (codeOf(thrown) === 'ENAMETOOLONG') throw invalidEntry(path, "is too long for this host's disk; shorten it")
      throw thrown
    }
  }
}
