import { appendFileSync, mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import Arborist from '@npmcli/arborist'
import pacote from 'pacote'
import validVersion from 'semver/functions/valid.js'
import { codeOf } from '../../contract/errors.js'
import type { JsonObject } from '../../util/json/object.js'
import { invalidBundle, quote } from '../errors.js'
import { isOwnTarball, mayUseCredentials, type PackageLists } from './credentials.js'
import type { NpmSettings } from './settings.js'
import { isPackageName, mapValues, needsOf, objectOf, splitSpec } from './specs.js'
import { type Download, NotPublished, Transport, unavailable } from './transport.js'

export interface Release {
  name: string
  version: string
  integrity?: string
}

interface Packument {
  name: string
  'dist-tags': JsonObject
  versions: Record<string, JsonObject & { dist: { tarball: string; integrity: string | undefined } }>
}

const ABBREVIATED = 'application/vnd.npm.install-v1+json; q=1.0, application/json; q=0.8, */*'

/** The configured registries, for the length of one job. */
export class Registry {
  readonly dir: string
  /** The first failure to get an answer. The resolver would pass over it for an optional dependency. */
  failure: unknown
  /** The packages that were asked for with the host's credentials. */
  readonly credentialed = new Set<string>()
  readonly #lists: PackageLists
  readonly #transport: Transport
  readonly #packuments = new Map<string, Promise<Packument>>()
  #downloads = 0

  constructor(settings: NpmSettings, lists: PackageLists, dir: string) {
    mkdirSync(dir, { recursive: true })
    this.dir = dir
    this.#lists = lists
    const npmDefault = (): string => (new Arborist({ path: dir }) as unknown as { registry: string }).registry
    this.#transport = new Transport({ ...settings, registry: settings.registry ?? npmDefault() }, join(dir, 'cache'))
  }

  /** With these, Arborist and pacote are offline, and take each packument from here as if from their cache. */
  get resolverOptions(): Record<string, unknown> {
    const get = (key: string): Promise<Packument> =>
      this.#packument(decodeURIComponent(key.slice(key.lastIndexOf('/') + 1)))
    return {
      packumentCache: { has: () => true, get, set: () => {}, delete: () => {} },
      cache: join(this.dir, 'cache'),
      offline: true,
      allowGit: 'none',
      allowRemote: 'none',
      allowFile: 'none',
      allowDirectory: 'none',
    }
  }

  /** The release that `name@range` means. */
  async pick(spec: string): Promise<Release> {
    const wanted = splitSpec(spec)
    if (!wanted) {
      throw invalidBundle(`${quote(spec)} is not a package of the registry; write "name", "name@range" or "name@tag"`)
    }
    try {
      const { version } = await pacote.manifest(`${wanted.name}@${wanted.range}`, this.resolverOptions)
      return { name: wanted.name, version }
    } catch (thrown) {
      throw codeOf(thrown) === 'ETARGET' || codeOf(thrown) === 'ENOVERSIONS' ? new NotPublished(spec) : thrown
    }
  }

  /** Gives the path of the release's tarball. */
  async download({ name, version, integrity }: Release): Promise<string> {
    const label = `${name}@${version}`
    const dist = (await this.#packument(name)).versions[version]?.dist
    if (!dist) throw new NotPublished(label)
    const path = join(this.dir, `${++this.#downloads}.tgz`)
    const open = (): ((chunk: Buffer) => void) => {
      writeFileSync(path, '')
      return (chunk) => appendFileSync(path, chunk)
    }
    await this.#fetch(name, { label, url: dist.tarball, integrity: integrity ?? dist.integrity, open })
    return path
  }

  /**
   * A mirror may list the URLs of its upstream; those are replaced by the usual path on the mirror. So is a URL that
   * would carry one package's credentials to another.
   */
  tarballUrl(name: string, version: string, listed?: unknown): string {
    const registry = this.#transport.registryOf(name)
    const url = typeof listed === 'string' ? URL.parse(listed) : null
    if (url?.origin === registry.origin && url.protocol === registry.protocol) {
      const lendsCredentials = this.#lists.length > 0 && mayUseCredentials(name, this.#lists)
      if (!lendsCredentials || isOwnTarball(url, registry, name, version)) return url.href
    }
    return `${registry.href}${name}/-/${name.split('/').at(-1)}-${version}.tgz`
  }

  close(): void {
    this.#transport.close()
  }

  #fetch(name: string, download: Download): Promise<void> {
    if (!mayUseCredentials(name, this.#lists)) return this.#transport.download(download, 'anonymous')
    if (this.#transport.hasCredentials) this.credentialed.add(name)
    return this.#transport.download(download, 'host')
  }

  #packument(name: string): Promise<Packument> {
    const packument =
      this.#packuments.get(name) ??
      this.#fetchPackument(name).catch((thrown: unknown) => {
        if (!(thrown instanceof NotPublished)) this.failure ??= thrown
        throw thrown
      })
    this.#packuments.set(name, packument)
    return packument
  }

  async #fetchPackument(name: string): Promise<Packument> {
    if (this.failure) throw this.failure
    if (!isPackageName(name)) throw new NotPublished(name)
    let chunks: Buffer[] = []
    const open = (): ((chunk: Buffer) => void) => {
      chunks = []
      return (chunk) => void chunks.push(chunk)
    }
    const url = this.#transport.registryOf(name).href + name.replace('/', '%2f')
    await this.#fetch(name, { label: name, url, accept: ABBREVIATED, open })
    const document = parse(Buffer.concat(chunks), name)
    const listed = Object.entries(objectOf(document.versions)).filter(([version]) => validVersion(version))
    const versions = mapValues(Object.fromEntries(listed), (value, version) => {
      const manifest = objectOf(value)
      const dist = objectOf(manifest.dist)
      return {
        ...needsOf(manifest),
        name,
        version,
        deprecated: manifest.deprecated ? 'deprecated' : undefined,
        _hasShrinkwrap: manifest._hasShrinkwrap === true,
        dist: { tarball: this.tarballUrl(name, version, dist.tarball), integrity: integrityOf(dist) },
      }
    })
    return { name, 'dist-tags': objectOf(document['dist-tags']), versions }
  }
}

function parse(body: Buffer, name: string): JsonObject {
  try {
    return objectOf(JSON.parse(body.toString()))
  } catch {
    throw unavailable(`The registry's answer for ${quote(name)} is not JSON`)
  }
}

function integrityOf({ integrity, shasum }: JsonObject): string | undefined {
  if (typeof integrity === 'string' && integrity !== '') return integrity
  return typeof shasum === 'string' ? `sha1-${Buffer.from(shasum, 'hex').toString('base64')}` : undefined
}
