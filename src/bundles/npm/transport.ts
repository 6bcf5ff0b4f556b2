import { Agent as HttpAgent } from 'node:http'
import { Agent as HttpsAgent } from 'node:https'
import pacote from 'pacote'
import { BulkheadError, codeOf } from '../../contract/errors.js'
import { MB } from '../../contract/names.js'
import { invalidBundle, isDiskFull, quote, tooLarge } from '../errors.js'
import { MAX_PACKED_BYTES, MAX_UNPACKED_BYTES } from '../limits.js'
import type { NpmSettings } from './settings.js'

const ANSWER_MS = 15_000
const MAX_SOCKETS = 12
/** npm's client has codes of its own for some answers of 401. */
const DENIED = /^E(40[1-3]|AUTH\w+|OTP)$/

export interface Download {
  /** The package, for messages. */
  label: string
  url: string
  accept?: string
  integrity?: string
  /** Called at the start of each attempt, and gives what takes that attempt's bytes. */
  open(): (chunk: Buffer) => void
}

/** Who a request comes from: the host, with its credentials, or nobody. */
export type Identity = 'host' | 'anonymous'

/** The registry has no such package or version, or none that it gives to `identity`. */
export class NotPublished extends BulkheadError {
  constructor(label: string, identity: Identity = 'host') {
    const detail =
      identity === 'host'
        ? `The registry has no ${quote(label)}; check the name and the version`
        : `The registry has no public ${quote(label)}; check the name and the version. Only the packages in policy.packages are fetched with the host's credentials, so ask the operator to add a private one, or upload the bundle with its node_modules`
    super('INVALID_BUNDLE', detail)
  }
}

/** The only way to the network during a build. It connects to the configured registries alone. */
export class Transport {
  readonly hasCredentials: boolean
  readonly #registries = new Map<string, URL>()
  readonly #options: Record<Identity, Record<string, unknown>>
  readonly #agents: HttpAgent[] = []
  readonly #closed = new AbortController()
  #bytes = 0

  constructor(settings: NpmSettings, cache: string) {
    const credentials: NpmSettings = {}
    for (const [key, value] of Object.entries(settings)) {
      if (key.startsWith('//')) credentials[key] = value
      else if (key.endsWith('registry')) this.#addRegistry(key, value, credentials)
    }
    this.hasCredentials = Object.keys(credentials).length > 0
    this.#options = {
      host: { ...credentials, ...this.#newOptions(settings, cache) },
      anonymous: this.#newOptions(settings, cache),
    }
  }

  /** Ends in a slash. */
  registryOf(name: string): URL {
    const url = this.#registries.get(`${name.split('/')[0]}:registry`) ?? this.#registries.get('registry')
    if (!url) throw unavailable('No registry is set')
    return url
  }

  async download({ label, url, accept = '*/*', integrity, open }: Download, identity: Identity): Promise<void> {
    const consume = async (stream: AsyncIterable<unknown>): Promise<void> => {
      const write = open()
      let bytes = 0
      for await (const chunk of stream as AsyncIterable<Buffer>) {
        this.#closed.signal.throwIfAborted()
        bytes += chunk.length
        this.#bytes += chunk.length
        if (bytes > MAX_PACKED_BYTES) throw tooLarge(`needs ${quote(label)}, which is over ${MAX_PACKED_BYTES / MB} MB`)
        if (this.#bytes > MAX_UNPACKED_BYTES) throw tooLarge(`needs over ${MAX_UNPACKED_BYTES / MB} MB of downloads`)
        write(chunk)
      }
    }
    // Nothing is asked for twice, and npm's cache would take in a body out of reach of the limits.
    const headers = { accept, 'cache-control': 'no-store' }
    try {
      await pacote.tarball.stream(url, consume, { ...this.#options[identity], headers, integrity })
    } catch (thrown) {
      throw explain(thrown, label, identity)
    }
  }

  close(): void {
    this.#closed.abort()
    for (const agent of this.#agents) agent.destroy()
  }

  /** Each identity has its own connections, since one that was opened with a client certificate keeps it. */
  #newOptions(settings: NpmSettings, cache: string): Record<string, unknown> {
    const pool = { keepAlive: true, maxSockets: MAX_SOCKETS }
    const tls = { rejectUnauthorized: settings['strict-ssl'] !== 'false', ...(settings.ca && { ca: settings.ca }) }
    const [http, https] = [new HttpAgent(pool), new HttpsAgent({ ...pool, ...tls })]
    this.#agents.push(http, https)
    return {
      ...Object.fromEntries([...this.#registries].map(([key, url]) => [key, url.href])),
      cache,
      // Asked for on every request, and so on every redirect.
      agent: (url: URL): HttpAgent => {
        this.#checkOrigin(url)
        return url.protocol === 'https:' ? https : http
      },
      replaceRegistryHost: 'never',
      preferOnline: true,
      retry: { retries: 1, minTimeout: 100, maxTimeout: 100 },
      timeout: ANSWER_MS,
    }
  }

  #addRegistry(key: string, written: string, credentials: NpmSettings): void {
    const url = URL.parse(written.replace(/\/*$/, '/'))
    if (!url || !/^https?:$/.test(url.protocol)) throw unavailable(`The npm setting ${quote(key)} is no http(s) URL`)
    if (url.username) {
      const pair = decodeURIComponent(`${url.username}:${url.password}`)
      credentials[`//${url.host}${url.pathname}:_auth`] = Buffer.from(pair).toString('base64')
    }
    this.#registries.set(key, new URL(url.origin + url.pathname))
  }

  #checkOrigin(url: URL): void {
    this.#closed.signal.throwIfAborted()
    if (![...this.#registries.values()].some(({ origin }) => origin === url.origin)) {
      // npm's client takes a thrown value that has a `status`, as a BulkheadError does, for a response.
      throw Object.assign(new Error('Foreign origin'), { code: 'EORIGIN' })
    }
  }
}

export function unavailable(cause: string): BulkheadError {
  return new BulkheadError(
    'STORE_UNAVAILABLE',
    `${cause}; try again, or ask the operator to check --registry and the host's npm settings`,
  )
}

/** npm's messages hold URLs and the registry's own text, so only a code is passed on. */
function explain(thrown: unknown, label: string, identity: Identity): unknown {
  if (thrown instanceof BulkheadError || isDiskFull(thrown)) return thrown
  const code = codeOf(thrown) ?? 'no answer'
  // Some registries answer 401 or 403 for a private package and 404 for a missing one. The uploader must not see which.
  if (code === 'E404' || (identity === 'anonymous' && DENIED.test(code))) return new NotPublished(label, identity)
  if (code === 'EORIGIN') return unavailable(`The registry redirects ${quote(label)} to another origin`)
  if (code === 'EINTEGRITY') {
    return invalidBundle(`The package ${quote(label)} fails its integrity check; renew the lock file if there is one`)
  }
  if (/^E\d{3}$/.test(code)) return unavailable(`The registry answered ${code.slice(1)} for ${quote(label)}`)
  return unavailable(`The registry could not be reached for ${quote(label)} (${code})`)
}
