// Checks a request for a token against the token that asks, and makes it.
import { createHash, randomBytes } from 'node:crypto'
import { BulkheadError } from '../contract/errors.js'
import type { TokenRequest } from '../contract/requests.js'
import { namePrefixOf, tenantIdIn } from '../contract/tenants/tenant-id.js'
import type { TenantRecord, TokenRecord } from '../store/records.js'
import type { Caller, TenantLookup } from './caller.js'

const TIME = /^(\d{4}-\d\d-\d\d)T([01]\d|2[0-3]):\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)$/i
const LAST_TIME = Date.parse('9999-12-31T23:59:59.999Z')

export function newToken(
  request: TokenRequest,
  by: Caller,
  tenants: TenantLookup,
): { record: TokenRecord; token: string } {
  const plugins = request.plugins ? [...new Set(request.plugins)] : null
  const tenant = request.tenant ? findTenant(request, request.tenant, by, tenants) : undefined
  if (!by.covers({ plugins, tenant: null })) {
    const detail = 'A token that is limited to plugins cannot make a broader one. Give "plugins" from among its own.'
    throw new BulkheadError('FORBIDDEN', detail)
  }
  const now = new Date()
  const id = now.getTime().toString(16).padStart(12, '0') + randomBytes(6).toString('hex')
  const token = `bh_${id}_${randomBytes(32).toString('base64url')}`
  const record: TokenRecord = {
    id,
    description: request.description ?? null,
    scopes: [...new Set(request.scopes)],
    plugins,
    tenant: tenant?.id ?? null,
    createdAt: now.toISOString(),
    expiresAt: chooseExpiry(request.expiresAt ?? undefined, now, by),
    hash: hashOf(token).toString('hex'),
    ...(tenant && { tenantCreatedAt: tenant.createdAt }),
  }
  return { record, token }
}

/** A fast hash is enough for a token of 256 random bits. */
export function hashOf(token: string): Buffer {
  return createHash('sha256').update(token).digest()
}

function findTenant({ scopes, plugins }: TokenRequest, id: string, by: Caller, tenants: TenantLookup): TenantRecord {
  by.requireOperator('Giving "tenant"')
  if (scopes.includes('admin')) {
    throw invalid('A tenant token cannot have the scope "admin". Choose from read, invoke, deploy and eval.')
  }
  const foreign = plugins?.find((name) => tenantIdIn(name) !== id)
  if (foreign !== undefined) {
    throw invalid(
      `"plugins" has "${foreign}", which is not the tenant's. Give names that start with "${namePrefixOf(id)}".`,
    )
  }
  const tenant = tenants.find(id)
  if (tenant) return tenant
  throw new BulkheadError('NOT_FOUND', `There is no tenant "${id}". Create it first, with PUT /v1/tenants/${id}.`)
}

function chooseExpiry(asked: string | undefined, now: Date, by: Caller): string | null {
  const at = asked === undefined ? Number.POSITIVE_INFINITY : parseTime(asked)
  if (at <= now.getTime()) throw invalid(`"expiresAt" is in the past: the host's time is ${now.toISOString()}.`)
  if (at > by.expiresAt) {
    const last = new Date(by.expiresAt).toISOString()
    const detail = `A token cannot make one that outlives it. Give an "expiresAt" no later than its own, ${last}.`
    throw new BulkheadError('FORBIDDEN', detail)
  }
  return asked === undefined ? null : new Date(at).toISOString()
}

function parseTime(text: string): number {
  const [, day] = TIME.exec(text) ?? []
  const at = Date.parse(text.toUpperCase())
  // `Date.parse` takes 30 February for a day in March.
  if (day !== undefined && at <= LAST_TIME && new Date(day).toISOString().startsWith(day)) return at
  throw invalid('"expiresAt" must be a date and a time with its zone, such as 2030-01-31T12:00:00Z.')
}

function invalid(detail: string): BulkheadError {
  return new BulkheadError('INVALID_REQUEST', detail)
}
