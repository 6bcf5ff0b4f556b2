import { timingSafeEqual } from 'node:crypto'
import { BulkheadError } from '../contract/errors.js'
import type { EventDraft } from '../contract/events.js'
import { HOST_PLUGIN } from '../contract/names.js'
import type { TokenRequest } from '../contract/requests.js'
import { ADMIN_ACTOR, type NewToken, type TokenInfo } from '../contract/tokens.js'
import type { TokenRecord } from '../store/records.js'
import type { Store } from '../store/store.js'
import { Mutex } from '../util/mutex.js'
import { Caller, type Identity, type TenantLookup } from './caller.js'
import { hashOf, newToken } from './new-token.js'
import { TokenIndex } from './token-index.js'

export const MAX_TOKENS = 100_000

const BEARER = /^Bearer +(\S+) *$/i
/** The id is public. It finds the one hash to compare with, so no lookup depends on the secret part. */
const TOKEN_ID = /^bh_([0-9a-f]{24})_/

const ADMIN: Identity = {
  id: ADMIN_ACTOR,
  description: null,
  scopes: ['admin'],
  plugins: null,
  tenant: null,
  createdAt: null,
  expiresAt: null,
}

/** Every token, mirrored in memory so that no check waits for the database. */
export class Tokens {
  private readonly rows: Store['tokens']
  private readonly tenants: TenantLookup
  private readonly adminHash: Buffer
  private readonly admin: Caller
  private readonly index = new TokenIndex()
  /** Made at a token's first use, since most of 100,000 are not in use. */
  private readonly callers = new Map<string, Caller>()
  private revision = 0
  /** Or a slow `sync` could bring back a token that was revoked meanwhile. */
  private readonly mutex = new Mutex()

  constructor(rows: Store['tokens'], adminToken: string, tenants: TenantLookup) {
    this.rows = rows
    this.tenants = tenants
    this.adminHash = hashOf(adminToken)
    this.admin = new Caller(ADMIN, tenants)
  }

  /** Takes in what has changed in the store. */
  sync(): Promise<void> {
    return this.mutex.run(() => this.readChanges())
  }

  /** Takes the value of an `Authorization` header. */
  authenticate(authorization: string | undefined): Caller {
    const token = BEARER.exec(authorization ?? '')?.[1]
    if (token === undefined) throw unauthorized(whyNoToken(authorization?.trim() ?? ''))
    const record = this.index.find(TOKEN_ID.exec(token)?.[1] ?? '')
    const expected = record ? Buffer.from(record.hash, 'hex') : this.adminHash
    if (!timingSafeEqual(hashOf(token), expected) || (record && !this.hasItsTenant(record))) {
      throw TOKEN_ID.test(token) ? unknownToken() : unauthorized('The token is not valid')
    }
    const caller = record ? this.callerOf(record) : this.admin
    caller.assertValid()
    return caller
  }

  /** Those that `by` could have made, oldest first. */
  list(by: Caller, page: { after: string; limit: number }, tenant?: string): TokenInfo[] {
    if (by.reachesAll) return this.index.list(page, tenant).map(infoOf)
    const limited = tenant === undefined ? this.index.listLimited(page.after) : []
    return limited
      .filter((record) => by.covers(record))
      .slice(0, page.limit)
      .map(infoOf)
  }

  create(request: TokenRequest, by: Caller): Promise<NewToken> {
    return this.mutex.run(async () => {
      by.assertValid()
      const { record, token } = newToken(request, by, this.tenants)
      if (!(await this.rows.add(record, MAX_TOKENS, [tokenEvent('Created', record, by)]))) {
        throw new BulkheadError('CONFLICT', `This host already has ${MAX_TOKENS} tokens. Revoke some first.`)
      }
      this.index.add(record)
      // The store removes expired tokens by itself. The token is stored, so a failure here must not lose its secret.
      await this.readChanges().catch(() => {})
      return { ...infoOf(record), token }
    })
  }

  revoke(id: string, by: Caller): Promise<void> {
    return this.mutex.run(async () => {
      const record = this.index.find(id)
      if (record === undefined || !by.covers(record)) {
        throw new BulkheadError('NOT_FOUND', 'There is no token with this id. GET /v1/tokens lists them.')
      }
      await this.rows.remove(id, [tokenEvent('Revoked', record, by)])
      this.drop(id)
    })
  }

  /** Stops the timers of the tokens that expire. */
  close(): void {
    for (const caller of this.callers.values()) caller.revoke('The host is shutting down.')
  }

  private async readChanges(): Promise<void> {
    const { revision, added, removed, whole } = await this.rows.changesSince(this.revision)
    this.revision = revision
    const known = whole ? this.index.list() : []
    const stored = new Set(known.length > 0 ? added.map(({ id }) => id) : [])
    for (const { id } of known) if (!stored.has(id)) this.drop(id)
    for (const id of removed) this.drop(id)
    for (const record of added) this.index.add(record)
  }

  /** A node hears of tenants and of tokens apart, so it may know a new tenant before it drops an earlier one's tokens. */
  private hasItsTenant({ tenant, tenantCreatedAt }: TokenRecord): boolean {
    const found = tenant === null ? undefined : this.tenants.find(tenant)
    return tenant === null || (found !== undefined && found.createdAt === tenantCreatedAt)
  }

  private callerOf(record: TokenRecord): Caller {
    let caller = this.callers.get(record.id)
    if (caller === undefined) {
      caller = new Caller(infoOf(record), this.tenants)
      this.callers.set(record.id, caller)
    }
    return caller
  }

  private drop(id: string): void {
    this.callers.get(id)?.revoke()
    this.callers.delete(id)
    this.index.delete(id)
  }
}

function infoOf({ id, description, scopes, plugins, tenant, createdAt, expiresAt }: TokenRecord): TokenInfo {
  return { id, description, scopes, plugins, tenant, createdAt, expiresAt }
}

function tokenEvent(verb: string, { id, tenant }: TokenRecord, by: Caller): EventDraft {
  const event = { type: 'change', plugin: HOST_PLUGIN, version: null, what: 'token', target: id } as const
  return { ...event, message: `${verb} the token ${id}`, actor: by.id, ...(tenant !== null && { tenant }) }
}

function whyNoToken(header: string): string {
  if (/^(Bearer)?$/i.test(header)) return 'No token was sent'
  if (/^Bearer +Bearer /i.test(header)) return 'The Authorization header has the word "Bearer" twice'
  if (/^Bearer /i.test(header)) return 'The token has a space in it, which no token has'
  return 'The Authorization header does not start with "Bearer "'
}

/** Its holder may be a customer, whom the admin token does not concern. */
function unknownToken(): BulkheadError {
  const detail =
    'The token is not valid: it has been revoked, is incomplete, or is from another host. Ask for a new one.'
  return new BulkheadError('UNAUTHORIZED', detail)
}

function unauthorized(cause: string): BulkheadError {
  return new BulkheadError(
    'UNAUTHORIZED',
    `${cause}. Send "Authorization: Bearer TOKEN" with a token from POST /v1/tokens, or the admin token (BULKHEAD_ADMIN_TOKEN, or else <data>/admin-token).`,
  )
}
