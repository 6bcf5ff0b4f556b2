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

export interface Download {
  /** The package, for messages. */
  label: string
  url: string
  accept?: string
  integrity?: string
  /** Called at the start of each attempt, and gives what takes that attempt's bytes. */
  open(): (chunk: Buffer) => void
}

/** The registry has no such package or version. */
export class NotPublished extends BulkheadError {
  constructor(label: string) {
    super('INVALID_BUNDLE', `The registry has no ${quote(label)}; check the name and the version`)
  }
}

/** The only way to the network during a build. It connects to the configured registries alone. */
export class Transport {
  readonly #registries = new Map<string, URL>()
  readonly #options: Record<string, unknown>
  readonly #agents: { http: HttpAgent; https: HttpsAgent }
  readonly #closed = new AbortController()
  #bytes = 0

  constructor(settings: NpmSettings, cache: string) {
    const options: Record<string, unknown> = {}
    for (const [key, value] of Object.entries(settings)) {
      if (key.startsWith('//')) options[key] = value
      else if (key.endsWith('registry')) this.#addRegistry(key, value, options)
    }
    const pool = { keepAlive: true, maxSockets: MAX_SOCKETS }
    const tls = { rejectUnauthorized: settings['strict-ssl'] !== 'false', ...(settings.ca && { ca: settings.ca }) }
    this.#agents = { http: new HttpAgent(pool), https: new HttpsAgent({ ...pool, ...tls }) }
    this.#options = {
      ...options,
      cache,
      // Asked for on every request, and so on every redirect.
      agent: (url: URL) => this.#agentFor(url),
      replaceRegistryHost: 'never',
      preferOnline: true,
      retry: { retries: 1, minTimeout: 100, maxTimeout: 100 },
      timeout: ANSWER_MS,
    }
  }

  /** Ends in a slash. */
  registryOf(name: string): URL {
    const url = this.#registries.get(`${name.split('/')[0]}:registry`) ?? this.#registries.get('registry')
    if (!url) throw unavailable('No registry is set')
    return url
  }

  async download({ label, url, accept = '*/*', integrity, open }: Download): Promise<void> {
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
      await pacote.tarball.stream(url, consume, { ...this.#options, headers, integrity })
    } catch (thrown) {
      throw explain(thrown, label)
    }
  }

  close(): void {
    this.#closed.abort()
    this.#agents.http.destroy()
    this.#agents.https.destroy()
  }

  #addRegistry(key: string, written: string, options: Record<string, unknown>): void {
    const url = URL.parse(written.replace(/\/*$/, '/'))
    if (!url || !/^https?:$/.test(url.protocol)) throw unavailable(`The npm setting ${quote(key)} is no http(s) URL`)
    if (url.username) {
      const pair = decodeURIComponent(`${url.username}:${url.password}`)
      options[`//${url.host}${url.pathname}:_auth`] = Buffer.from(pair).toString('base64')
    }
    const bare = new URL(url.origin + url.pathname)
    this.#registries.set(key, bare)
    options[key] = bare.href
  }

  #agentFor(url: URL): HttpAgent {
    this.#closed.signal.throwIfAborted()
    if (![...this.#registries.values()].some(({ origin }) => origin === url.origin)) {
      // npm's client takes a thrown value that has a `status`, as a BulkheadError does, for a response.
      throw Object.assign(new Error('Foreign origin'), { code: 'EORIGIN' })
    }
    return url.protocol === 'https:' ? this.#agents.https : this.#agents.http
  }
}

export function unavailable(cause: string): BulkheadError {
  return new BulkheadError(
    'STORE_UNAVAILABLE',
    `${cause}; try again, or ask the operator to check --registry and the host's npm settings`,
  )
}

/** npm's messages hold URLs and the registry's own text, so only a code is passed on. */
function explain(thrown: unknown, label: string): unknown {
  if (thrown instanceof BulkheadError || isDiskFull(thrown)) return thrown
  const code = codeOf(thrown) ?? 'no answer'
  if (code === 'E404') return new NotPublished(label)
  if (code === 'EORIGIN') return unavailable(`The registry redirects ${quote(label)} to another origin`)
  if (code === 'EINTEGRITY') {
    return invalidBundle(`The package ${quote(label)} fails its integrity check; renew the lock file if there is one`)
  }
  if (/^E\d{3}$/.test(code)) return unavailable(`The registry answered ${code.slice(1)} for ${quote(label)}`)
  return unavailable(`The registry could not be reached for ${quote(label)} (${code})`)
}
