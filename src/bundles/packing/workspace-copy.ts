import { existsSync, statSync } from 'node:fs'
import { dirname, join, posix, relative, sep } from 'node:path'
import { isWithin } from '../../util/is-within.js'
import { invalidBundle, quote } from '../errors.js'
import type { FolderEntry } from '../files.js'
import { isLeftOut } from '../left-out.js'
import { objectOf } from '../npm/specs.js'
import { listPublicEntries, MAX_LISTED } from './public-entries.js'
import { listSiblingFiles } from './sibling-files.js'
import {
  COPY_FOLDER,
  findInstalled,
  isInstalled,
  namesIn,
  neededBy,
  readPackage,
  realPathOf,
  storeFolderOf,
} from './workspace-layout.js'

/**
 * Adds to a member's entries the packages that it needs from the rest of its workspace. They keep their places relative
 * to each other, under `COPY_FOLDER`, so Node resolves each import as it does in the workspace, and loads each package once.
 */
export class WorkspaceCopy {
  /** The workspace's own packages that were copied. */
  readonly siblings: string[] = []
  readonly #member: string
  readonly #root: string
  readonly #secretFiles: string[]
  readonly #entries: Map<string, FolderEntry>
  /** The real folder of each package reached. It is also the queue: a set's iterator sees what is added meanwhile. */
  readonly #packages: Set<string>
  readonly #stores = new Set<string>()

  /** `member` and `root` are real paths. */
  constructor(member: string, root: string, entries: FolderEntry[], secretFiles: string[]) {
    this.#member = member
    this.#root = root
    this.#secretFiles = secretFiles
    this.#entries = new Map(entries.map((entry) => [entry.path, entry]))
    this.#packages = new Set([member])
  }

  /** For a link under the member's `node_modules` that leaves its folder. One to no package stays, and the host refuses it. */
  follow(path: string): void {
    const target = realPathOf(join(this.#member, path))
    if (target !== undefined && isWithin(target, this.#member)) this.#link(path, target)
    // Commands are for the developer's shell, and no import needs them.
    else if (/(^|\/)node_modules\/\.bin\//.test(path) && this.#root !== this.#member) this.#entries.delete(path)
    else if (target !== undefined && this.#isPackage(target)) this.#linkPackage(path, target)
  }

  /** Copies the packages reached so far, and all that they and the member need. */
  finish(): FolderEntry[] {
    for (const folder of this.#packages) {
      if (this.#entries.size >= MAX_LISTED) break
      if (!isWithin(folder, this.#member)) this.#copy(folder)
      for (const place of this.#needsOf(folder)) this.#require(place, folder)
    }
    // pnpm links every package into one folder of its store, for those that import what they do not declare.
    for (const shared of [...this.#stores].map((store) => join(store, 'node_modules'))) {
      for (const place of namesIn(shared).map((name) => join(shared, name))) {
        const target = realPathOf(place)
        if (target !== undefined && target !== place && this.#packages.has(target))
          this.#link(this.#pathOf(place), target)
      }
    }
    return [...this.#entries.values()]
  }

  /** The places, in some `node_modules`, of all that the package in `folder` may import. */
  #needsOf(folder: string): string[] {
    const pkg = readPackage(folder)
    const declared = neededBy(pkg).flatMap((name) => findInstalled(name, folder, this.#root) ?? [])
    if (isWithin(folder, this.#member)) return declared
    const own = join(folder, 'node_modules')
    const forDevelopment = objectOf(pkg.devDependencies)
    const nested = namesIn(own).filter((name) => !name.startsWith('.') && !Object.hasOwn(forDevelopment, name))
    const places = [...declared, ...nested.map((name) => join(own, name))]
    const store = isInstalled(folder, this.#root) ? storeFolderOf(folder) : undefined
    if (store === undefined) return places
    this.#stores.add(dirname(dirname(store)))
    return [...places, ...namesIn(store).flatMap((name) => (name === '.bin' ? [] : [join(store, name)]))]
  }

  #require(place: string, importer: string): void {
    const target = realPathOf(place)
    if (target === undefined) return
    if (isWithin(place, this.#member)) {
      // It is among the member's own entries, where `follow` has dealt with each link that leaves.
      if (isWithin(target, this.#member)) this.#packages.add(target)
      return
    }
    if (target !== place && !this.#isPackage(target)) throw this.#strayLink(place, 'a package inside the workspace')
    if (isWithin(importer, this.#member)) {
      // It was hoisted above the member, and a bundle has nothing above its root.
      const name = toPosix(place).replace(/^.*\/node_modules\//s, '')
      this.#linkPackage(`node_modules/${name}`, target)
    } else if (target !== place) this.#linkPackage(this.#pathOf(place), target)
    else if (statSync(place).isDirectory()) this.#packages.add(place)
  }

  /** One that holds the member, such as the workspace's root, would bring along all else that is there. */
  #isPackage(folder: string): boolean {
    if (isWithin(folder, this.#member)) return true
    if (!isWithin(folder, this.#root) || isWithin(this.#member, folder)) return false
    return existsSync(join(folder, 'package.json')) && !relative(this.#root, folder).split(sep).some(isLeftOut)
  }

  #copy(folder: string): void {
    const installed = isInstalled(folder, this.#root)
    if (!installed) this.siblings.push(folder)
    const entries = installed
      ? listPublicEntries(folder, { installed, skip: (_name, path) => path === 'node_modules' })
      : listSiblingFiles(folder, this.#secretFiles)
    const prefix = this.#pathOf(folder)
    for (const entry of entries) {
      const [path, source] = [`${prefix}/${entry.path}`, join(folder, entry.path)]
      if (entry.kind !== 'link') {
        this.#entries.set(path, entry.kind === 'file' ? { ...entry, path, source } : { ...entry, path })
        continue
      }
      const target = realPathOf(source)
      if (target === undefined) continue
      if (!isWithin(target, folder)) throw this.#strayLink(source, 'a file of its own package')
      this.#link(path, target)
    }
  }

  #linkPackage(path: string, folder: string): void {
    this.#link(path, folder)
    this.#packages.add(folder)
  }

  #link(path: string, realTarget: string): void {
    const target = posix.relative(posix.dirname(`/${path}`), `/${this.#pathOf(realTarget)}`) || '.'
    this.#entries.set(path, { kind: 'link', path, target })
  }

  /** Where in the bundle a path of the workspace goes. */
  #pathOf(path: string): string {
    if (isWithin(path, this.#member)) return toPosix(relative(this.#member, path))
    return `${COPY_FOLDER}/${toPosix(relative(this.#root, path))}`
  }

  #strayLink(path: string, allowed: string): Error {
    const link = quote(toPosix(relative(this.#root, path)))
    return invalidBundle(
      `The bundle needs ${link} of the workspace, which is a link that does not lead to ${allowed}; replace it with a copy of what it points to, or remove it`,
    )
  }
}

function toPosix(path: string): string {
  return path.replaceAll(sep, '/')
}
