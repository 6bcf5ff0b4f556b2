import { createHash, randomBytes, timingSafeEqual } from 'node:crypto'
import { BulkheadError } from '../contract/errors.js'
import type { TokenRequest } from '../contract/requests.js'
import type { NewToken, TokenInfo } from '../contract/tokens.js'
import type { TokenRecord } from '../store/records.js'
import type { Store } from '../store/store.js'
import { Mutex } from '../util/mutex.js'
import { Caller } from './caller.js'

export const MAX_TOKENS = 1000

const BEARER = /^Bearer +(\S+) *$/i
/** The id is public. It finds the one hash to compare with, so no lookup depends on the secret part. */
const TOKEN_ID = /^bh_([0-9a-f]{24})_/

interface Credential {
  hash: Buffer
  caller: Caller
}

/** Every token, mirrored in memory so that no check waits for the database. */
export class Tokens {
  private readonly rows: Store['tokens']
  private readonly admin: Credential
  private readonly known = new Map<string, Credential & { info: TokenInfo }>()
  /** Or a slow `sync` could bring back a token that was revoked meanwhile. */
  private readonly mutex = new Mutex()

  constructor(rows: Store['tokens'], adminToken: string) {
    this.rows = rows
    this.admin = { hash: hashOf(adminToken), caller: new Caller({ scopes: ['admin'], plugins: null }) }
  }

  /** Takes in what has changed in the store. */
  sync(): Promise<void> {
    return this.mutex.run(async () => {
      const stored = new Map((await this.rows.list()).map((record) => [record.id, record]))
      for (const id of this.known.keys()) if (!stored.has(id)) this.drop(id)
      for (const [id, record] of stored) if (!this.known.has(id)) this.adopt(record)
    })
  }

  /** Takes the value of an `Authorization` header. */
  authenticate(authorization: string | undefined): Caller {
    const token = BEARER.exec(authorization ?? '')?.[1]
    if (token === undefined) throw unauthorized(whyNoToken(authorization?.trim() ?? ''))
    const hash = hashOf(token)
    const { hash: expected, caller } = this.known.get(TOKEN_ID.exec(token)?.[1] ?? '') ?? this.admin
    if (!timingSafeEqual(hash, expected)) throw unauthorized('The token is not valid')
    return caller
  }

  /** Those that `by` could have made, oldest first. */
  list(by: Caller): TokenInfo[] {
    const all = Array.from(this.known.values(), ({ info }) => info)
    return all.filter(({ plugins }) => by.covers(plugins)).sort((a, b) => (a.id < b.id ? -1 : 1))
  }

  create(request: TokenRequest, by: Caller): Promise<NewToken> {
    return this.mutex.run(async () => {
      by.revoked.throwIfAborted()
      const plugins = request.plugins ? [...new Set(request.plugins)] : null
      if (!by.covers(plugins)) {
        const detail =
          'A token that is limited to plugins cannot make a broader one. Give "plugins" from among its own.'
        throw new BulkheadError('FORBIDDEN', detail)
      }
      const now = new Date()
      const id = now.getTime().toString(16).padStart(12, '0') + randomBytes(6).toString('hex')
      const token = `bh_${id}_${randomBytes(32).toString('base64url')}`
      const scopes = [...new Set(request.scopes)]
      const info = {
        id,
        description: request.description ?? null,
        scopes,
        plugins,
        tenant: null,
        createdAt: now.toISOString(),
        expiresAt: null,
      }
      const record = { ...info, hash: hashOf(token).toString('hex') }
      if (!(await this.rows.add(record, MAX_TOKENS))) {
        throw new BulkheadError('CONFLICT', `This host already has ${MAX_TOKENS} tokens. Revoke some first.`)
      }
      this.adopt(record)
      return { ...info, token }
    })
  }

  revoke(id: string, by: Caller): Promise<void> {
    return this.mutex.run(async () => {
      const info = this.known.get(id)?.info
      if (info === undefined || !by.covers(info.plugins)) {
        throw new BulkheadError('NOT_FOUND', 'There is no token with this id. GET /v1/tokens lists them.')
      }
      await this.rows.remove(id)
      this.drop(id)
    })
  }

  private adopt({ hash, ...info }: TokenRecord): void {
    this.known.set(info.id, { info, hash: Buffer.from(hash, 'hex'), caller: new Caller(info) })
  }

  private drop(id: string): void {
    this.known.get(id)?.caller.revoke()
    this.known.delete(id)
  }
}

/** A fast hash is enough for a token of 256 random bits. */
function hashOf(token: string): Buffer {
  return createHash('sha256').update(token).digest()
}

function whyNoToken(header: string): string {
  if (/^(Bearer)?$/i.test(header)) return 'No token was sent'
  if (/^Bearer +Bearer /i.test(header)) return 'The Authorization header has the word "Bearer" twice'
  if (/^Bearer /i.test(header)) return 'The token has a space in it, which no token has'
  return 'The Authorization header does not start with "Bearer "'
}

function unauthorized(cause: string): BulkheadError {
  return new BulkheadError(
    'UNAUTHORIZED',
    `${cause}. Send "Authorization: Bearer TOKEN" with a token from POST /v1/tokens, or the admin token (BULKHEAD_ADMIN_TOKEN, or else <data>/admin-token).`,
  )
}
