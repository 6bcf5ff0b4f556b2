import type { Dirent, FSWatcher } from 'node:fs'
import { readdir, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { isLitter } from '../../bundles/left-out.js'
import { PLUGIN_NAME, toPluginName } from '../../contract/names.js'
import { namePrefixOf } from '../../contract/tenants/tenant-id.js'
import { Mutex } from '../../util/mutex.js'
import { POLL_MS, type WatchDeps, watchBundle } from './bundle-watch.js'
import type { PathWatcher } from './path-watcher.js'
import { watchFolder } from './snapshot.js'

const BUNDLE_FILE = /\.(tar\.gz|tgz|tar|zip|[cm]?[jt]s)$/i
const IGNORED = /^([._]|node_modules$)/
const RELIST_MS = 100
const MAX_BUNDLES = 10_000

/** Keeps each folder, archive and source file in a folder deployed under its own name. */
export class PluginsFolder {
  private readonly dir: string
  private readonly deps: WatchDeps
  /** By file name, as is `passedOver`. */
  private readonly bundles = new Map<string, PathWatcher>()
  private passedOver = new Set<string>()
  private watcher: FSWatcher | undefined
  private timer: NodeJS.Timeout | undefined
  private dirty = false
  private closed = false

  constructor(dir: string, deps: Omit<WatchDeps, 'mutex'>) {
    this.dir = dir
    this.deps = { ...deps, mutex: new Mutex() }
  }

  /** Settles when all that is there now has been deployed or refused. */
  async start(): Promise<void> {
    const added = await this.list()
    await Promise.all(added.map((bundle) => bundle.start()))
    this.relistIn(RELIST_MS)
  }

  async close(): Promise<void> {
    this.closed = true
    clearTimeout(this.timer)
    this.watcher?.close()
    for (const bundle of this.bundles.values()) bundle.close()
    await this.deps.mutex.idle()
  }

  private relistIn(ms: number): void {
    clearTimeout(this.timer)
    if (this.closed) return
    this.timer = setTimeout(() => void this.deps.mutex.run(() => this.relist()), ms).unref()
  }

  private async relist(): Promise<void> {
    if (this.closed) return
    this.dirty = false
    this.relistIn(POLL_MS)
    // Watched afresh each time, since the folder itself may have been replaced.
    const old = this.watcher
    this.watcher = watchFolder(this.dir, (filename) => this.onChange(filename))
    old?.close()
    for (const bundle of await this.list().catch(() => [])) bundle.markDirty()
  }

  private onChange(filename: string | null): void {
    this.bundles.get(filename ?? '')?.markDirty()
    if (this.dirty) return
    this.dirty = true
    this.relistIn(RELIST_MS)
  }

  /** Brings the watches into line with the folder, and gives the new ones. */
  private async list(): Promise<PathWatcher[]> {
    const chosen = await this.choose()
    if (this.closed) return []
    for (const [filename, bundle] of this.bundles) {
      if (chosen.has(filename)) continue
      bundle.close()
      this.bundles.delete(filename)
    }
    return [...chosen].flatMap(([filename, name]) => {
      if (this.bundles.has(filename)) return []
      const bundle = watchBundle({ path: join(this.dir, filename), name }, this.deps)
      this.bundles.set(filename, bundle)
      return [bundle]
    })
  }

  /** Plugin names by file name. Of two entries for one plugin the first wins, or they would undo each other. */
  private async choose(): Promise<Map<string, string>> {
    const entries = await readdir(this.dir, { withFileTypes: true })
    const chosen = new Map<string, string>()
    const names = new Set<string>()
    const passedOver = new Set<string>()
    for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
      const name = this.pluginNameOf(entry.name)
      if (name === undefined || !(await this.isBundle(entry))) continue
      if (!names.has(name) && names.size < MAX_BUNDLES) {
        names.add(name)
        chosen.set(entry.name, name)
        continue
      }
      passedOver.add(entry.name)
      if (this.passedOver.has(entry.name)) continue
      const why = names.has(name) ? 'another has the same plugin name' : `there are over ${MAX_BUNDLES}`
      this.deps.log.warn({ plugin: name, file: entry.name }, `passed over a bundle in the plugins folder: ${why}`)
    }
    this.passedOver = passedOver
    return chosen
  }

  /** `acme--shop.zip` is the plugin `acme-shop`, unless `acme` is a tenant, whose policy it must not escape that way. */
  private pluginNameOf(filename: string): string | undefined {
    const tenant = this.deps.deployer.tenantOf(filename.toLowerCase())
    if (tenant === undefined) return toPluginName(filename)
    const prefix = namePrefixOf(tenant)
    const name = prefix + (toPluginName(filename.slice(prefix.length)) ?? '')
    return PLUGIN_NAME.test(name) ? name : undefined
  }

  private async isBundle(entry: Dirent): Promise<boolean> {
    if (IGNORED.test(entry.name) || isLitter(entry.name)) return false
    if (entry.isDirectory() || BUNDLE_FILE.test(entry.name)) return true
    if (!entry.isSymbolicLink()) return false
    return (await stat(join(this.dir, entry.name)).catch(() => undefined))?.isDirectory() ?? false
  }
}
