import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { send } from '@fastify/send'
import { abandonBody } from '../http/problem.js'
import type { BundleLease, Deployment } from '../supervisor/index.js'
import { type Address, targetOf } from './address.js'
import type { InFlight } from './connection.js'
import { SANDBOX_POLICY } from './sandboxed-origin.js'
import { findStaticFile, parseStaticPath, type StaticFile } from './static-path.js'

/** A file's time says when this node unpacked it, so the validators that derive from it are off. */
const SEND_OPTIONS = { etag: false, lastModified: false, cacheControl: false, dotfiles: 'allow' } as const

export interface StaticSource {
  deployment: Deployment
  /** Relative to the bundle. */
  folder: string
  /** Of the stored bundle: the same on every node, and different for any other content. */
  digest: string
  /** Its files are kept out of the gateway's origin. */
  sandboxed?: boolean
}

/** One GET or HEAD that the host answers from a plugin's static folder, if the file is there. */
export class StaticReply implements InFlight {
  settled = false
  private readonly request: IncomingMessage
  private readonly response: ServerResponse
  private readonly source: StaticSource
  private readonly requestId: string
  private body: Readable | undefined

  constructor(request: IncomingMessage, response: ServerResponse, source: StaticSource, requestId: string) {
    this.request = request
    this.response = response
    this.source = source
    this.requestId = requestId
  }

  hangUp(caller: 'half-closed' | 'gone'): void {
    if (caller !== 'gone') return
    this.settled = true
    this.body?.destroy()
  }

  /** False when there is no such file; nothing has then been written. `onFound` is called before the first byte. */
  async send(address: Address, onFound: () => void, onSent: (bytes: number) => void): Promise<boolean> {
    const { prefix, rest } = address
    const target = targetOf(address, false)
    const pathname = target.replace(/\?.*/s, '')
    const wanted = parseStaticPath(pathname)
    let lease: BundleLease | undefined
    try {
      if (wanted === undefined) return false
      lease = await this.source.deployment.openBundle()
      const file = lease && (await findStaticFile(join(lease.folder, this.source.folder), wanted))
      if (file === undefined) return false
      onFound()
      abandonBody(this.request)
      // `/p/NAME` has the target `/` too, but a page's relative links need the slash in the browser's own URL.
      const bare = !rest.startsWith('/')
      if (file.isIndex && (bare || !wanted.endsInSlash)) {
        const Location = `${prefix}${bare ? '' : pathname}/${target.slice(pathname.length)}`
        this.writeHead(301, { Location, 'Content-Length': 0 }).end()
      } else {
        await this.sendFile(file, onSent)
      }
      return true
    } finally {
      this.settled = true
      lease?.release()
    }
  }

  private async sendFile({ path, size }: StaticFile, onSent: (bytes: number) => void): Promise<void> {
    const { method, headers: asked } = this.request
    // A 304 cannot take a header away, so a browser's copy would keep its sandbox after the policy has lifted it.
    const ETag = `"${this.source.digest.slice(-32)}${this.source.sandboxed ? '-s' : ''}"`
    if (asked['if-match'] !== undefined && !lists(asked['if-match'], ETag)) {
      this.writeHead(412, { 'Content-Length': 0 }).end()
      return
    }
    if (lists(asked['if-none-match']?.replaceAll('W/', ''), ETag)) {
      this.writeHead(304, { ETag }).end()
      return
    }
    const range = method === 'GET' && (asked['if-range'] ?? ETag) === ETag ? asked.range : undefined
    const unconditional = Object.assign(new Readable(), {
      method,
      headers: { range: range && plainRanges(range, size) },
    })
    const found = await send(unconditional, encodeURIComponent(path), SEND_OPTIONS)
    if (found.statusCode === 416) {
      this.writeHead(416, { 'Content-Range': found.headers['Content-Range'], 'Content-Length': 0 }).end()
    } else if (found.type === 'error') {
      throw new Error('A static file could not be read', { cause: found.metadata.error })
    } else {
      this.writeHead(found.statusCode, { 'Content-Type': 'application/octet-stream', ...found.headers, ETag })
      await this.pipe(found.stream, onSent)
    }
  }

  /** Waits on the file, since a response that is queued behind another on its connection never closes. */
  private pipe(body: Readable, onSent: (bytes: number) => void): Promise<void> {
    this.body = body
    return new Promise((resolve, reject) => {
      body.once('close', resolve).on('error', reject)
      if (this.settled) body.destroy()
      else body.on('data', (chunk: Buffer) => onSent(chunk.length)).pipe(this.response)
    })
  }

  private writeHead(status: number, headers: OutgoingHttpHeaders): ServerResponse {
    const { manifest, version } = this.source.deployment
    return this.response.writeHead(status, {
      ...headers,
      ...(this.source.sandboxed && { 'Content-Security-Policy': SANDBOX_POLICY }),
      'Cache-Control': manifest.access === 'token' ? 'private, no-cache' : 'no-cache',
      'X-Content-Type-Options': 'nosniff',
      'Bulkhead-Version': version,
      'X-Request-Id': this.requestId,
    })
  }
}

/**
 * Rewrites what RFC 9110 allows and `send` misreads: a unit in capitals, an empty list element, and a suffix that is
 * longer than the file, which means all of it. Undefined when the header is to be ignored.
 */
function plainRanges(header: string, size: number): string | undefined {
  if (!/^bytes=/i.test(header)) return undefined
  const ranges = header
    .slice('bytes='.length)
    .split(',')
    .map((range) => range.trim())
    .filter((range) => range !== '')
  const isWhole = (range: string): boolean => /^-\d+$/.test(range) && Number(range.slice(1)) > size
  // No `Content-Range` can describe all of an empty file.
  if (size === 0 && ranges.some(isWhole)) return undefined
  return `bytes=${ranges.map((range) => (isWhole(range) ? '0-' : range)).join(',')}`
}

function lists(header: string | undefined, etag: string): boolean {
  return header === '*' || (header?.split(',').some((entry) => entry.trim() === etag) ?? false)
}
