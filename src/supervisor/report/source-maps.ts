// Maps places in compiled code back to their sources. Maps come from the bundle and names from its stacks: both hostile.
import { SourceMap } from 'node:module'
import { posix } from 'node:path'
import { MAPS_FOLDER, MB } from '../../contract/names.js'
import { SharedTable } from '../tenants/shared-table.js'

export const MAX_MAP_BYTES = 4 * MB
/** Decoding blocks the event loop, and takes about twenty times this in memory. */
const MAX_MAPPINGS_LENGTH = 0.5 * MB
const DECODED_BYTES_PER_CHAR = 20
const MAX_CACHE_BYTES = 48 * MB
/** An entry takes up at least this much of the cache, which bounds their number. */
const MIN_ENTRY_BYTES = MAX_CACHE_BYTES / 1024
const MAX_SOURCES = 5000
const MAX_NAME_LENGTH = 300
/** What one process may make the host load in a window, so that forged stacks cannot keep it busy. */
const MAX_LOAD_BYTES = 32 * MB
/** The same for all the processes of a tenant, which could otherwise start a new one for each map. */
const MAX_TENANT_LOAD_BYTES = 64 * MB
const LOAD_WINDOW_MS = 10_000
const MIN_COST_BYTES = 16 * 1024

export interface Place {
  file: string
  line: number
  column?: number
}

interface Decoded {
  map?: SourceMap
  contents?: Map<string, string>
  bytes: number
}

/** Shared by all processes. */
const cache = new SharedTable<Decoded>(MAX_CACHE_BYTES)
let tenantsWindow = { startedAt: 0, bytes: new Map<string, number>() }

/** The source maps of one process's bundle. */
export class SourceMaps {
  private readonly prefix: string
  private readonly tenant: string | undefined
  private readonly read: (file: string) => Promise<string | undefined>
  private readonly given = new Map<string, Decoded>()
  private window = { startedAt: 0, bytes: 0 }
  private loading: Promise<unknown> = Promise.resolve()

  /** `read` gives the text of a file in `appDir`, if it has at most MAX_MAP_BYTES. */
  constructor(appDir: string, read: (file: string) => Promise<string | undefined>, tenant?: string) {
    this.tenant = tenant
    this.prefix = `${appDir}\0`
    this.read = read
  }

  add(file: string, mapText: string): void {
    this.given.set(file, decode(file, mapText))
  }

  /** Lines and columns count from 1. Without a column, this gives the line on which the code of `line` ends. */
  async original({ file, line, column }: Place): Promise<Place | undefined> {
    const { map } = this.given.get(file) ?? (await this.load(file))
    const entry = map?.findEntry(line - 1, (column ?? Number.MAX_SAFE_INTEGER) - 1)
    // For a line with no mapping, Node answers with the last one of an earlier line.
    if (!entry || !('originalSource' in entry) || entry.generatedLine !== line - 1) return undefined
    if (!entry.originalSource || !(entry.originalLine >= 0 && entry.originalColumn >= 0)) return undefined
    return { file: entry.originalSource, line: entry.originalLine + 1, column: column && entry.originalColumn + 1 }
  }

  /** The text of a source, where a map that was just used embeds it. */
  embedded(source: string): string | undefined {
    const own = cache.entriesOf(this.tenant).flatMap(([key, decoded]) => (key.startsWith(this.prefix) ? [decoded] : []))
    return [...own, ...this.given.values()].findLast(({ contents }) => contents?.has(source))?.contents?.get(source)
  }

  /** One at a time, so that a burst of errors reads a map once. */
  private load(file: string): Promise<Decoded> {
    const loaded = this.loading.then(async () => {
      const key = this.prefix + file
      const decoded = cache.get(key) ?? (await this.readMap(file))
      if (decoded) cache.set(this.tenant, key, decoded, Math.max(decoded.bytes, MIN_ENTRY_BYTES))
      return decoded ?? { bytes: 0 }
    })
    this.loading = loaded
    return loaded
  }

  private async readMap(file: string): Promise<Decoded | undefined> {
    if (Date.now() - this.window.startedAt > LOAD_WINDOW_MS) this.window = { startedAt: Date.now(), bytes: 0 }
    if (this.window.bytes > MAX_LOAD_BYTES || countLoad(this.tenant, 0) > MAX_TENANT_LOAD_BYTES) return undefined
    const decoded = decode(file, (await this.read(`${MAPS_FOLDER}/${file}.map`)) ?? (await this.read(`${file}.map`)))
    this.window.bytes += decoded.bytes
    countLoad(this.tenant, decoded.bytes)
    return decoded
  }
}

/** Gives what the tenant has had loaded in the present window, these bytes included. */
function countLoad(tenant: string | undefined, bytes: number): number {
  if (tenant === undefined) return 0
  if (Date.now() - tenantsWindow.startedAt > LOAD_WINDOW_MS) tenantsWindow = { startedAt: Date.now(), bytes: new Map() }
  const total = (tenantsWindow.bytes.get(tenant) ?? 0) + bytes
  tenantsWindow.bytes.set(tenant, total)
  return total
}

function decode(file: string, text = ''): Decoded {
  const bytes = MIN_COST_BYTES + 2 * text.length
  if (text === '' || text.length > MAX_MAP_BYTES) return { bytes }
  try {
    const { mappings, sources, sourcesContent, sourceRoot } = JSON.parse(text) as Record<string, unknown>
    if (typeof mappings !== 'string' || mappings.length > MAX_MAPPINGS_LENGTH) return { bytes }
    if (/[^\w+/,;]/.test(mappings) || !Array.isArray(sources) || sources.length > MAX_SOURCES) return { bytes }
    const names = sources.map((source: unknown) => sourceName(file, sourceRoot, source))
    const contents = new Map<string, string>()
    for (const [index, name] of names.entries()) {
      const content: unknown = Array.isArray(sourcesContent) ? sourcesContent[index] : undefined
      if (typeof content === 'string') contents.set(name, content)
    }
    const payload = { version: 3, file, mappings, sources: names, names: [], sourcesContent: [], sourceRoot: '' }
    return { map: new SourceMap(payload), contents, bytes: bytes + mappings.length * DECODED_BYTES_PER_CHAR }
  } catch {
    return { bytes }
  }
}

/** Always a path below the bundle's root, whether or not such a file exists; empty for a name that is unusable. */
function sourceName(file: string, root: unknown, source: unknown): string {
  if (typeof source !== 'string') return ''
  const written = typeof root === 'string' && root !== '' ? `${root}/${source}` : source
  if (written.length > MAX_NAME_LENGTH || /\p{Cc}/u.test(written)) return ''
  const path = written.replaceAll('\\', '/').replace(/^\w+:(\/\/[^/]*)?\/*/, '/')
  return posix.join('/', path.startsWith('/') ? '' : posix.dirname(file), path).slice(1)
}
