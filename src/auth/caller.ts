import { setMaxListeners } from 'node:events'
import { BulkheadError } from '../contract/errors.js'
import type { BulkheadEvent } from '../contract/events.js'
import { EVAL_PLUGIN } from '../contract/names.js'
import { namePrefixOf, tenantIdIn } from '../contract/tenants/tenant-id.js'
import type { Scope, TokenInfo, Whoami } from '../contract/tokens.js'
import type { EventQuery } from '../store/events/rows.js'
import type { TenantRecord } from '../store/records.js'

const MAX_TIMER_MS = 2 ** 31 - 1

export type Identity = Omit<Whoami, 'operator' | 'suspended'>

export interface TenantLookup {
  find(id: string): TenantRecord | undefined
}

/**
 * What the holder of one token may see and do. No answer here depends on whether a plugin or another tenant exists, so
 * a refusal never tells. `route-access.ts` says which of these questions each route asks.
 */
export class Caller {
  /** The `actor` of the events that it causes. */
  readonly id: string
  readonly tenant: string | undefined
  /** Undefined when it reaches every plugin, or every plugin of its tenant. */
  readonly plugins: string[] | undefined
  /** In milliseconds since the epoch. Infinite for a token that does not expire. */
  readonly expiresAt: number
  private readonly identity: Identity
  private readonly tenants: TenantLookup
  private readonly revocation = new AbortController()
  /** Aborts when the token is revoked or expires, with the error to answer. */
  readonly revoked: AbortSignal = this.revocation.signal
  private expiry: NodeJS.Timeout | undefined

  constructor(identity: Identity, tenants: TenantLookup) {
    this.identity = identity
    this.tenants = tenants
    this.id = identity.id
    this.tenant = identity.tenant ?? undefined
    this.plugins = identity.plugins ?? undefined
    this.expiresAt = identity.expiresAt === null ? Number.POSITIVE_INFINITY : Date.parse(identity.expiresAt)
    setMaxListeners(0, this.revoked)
    if (identity.expiresAt !== null) this.watchExpiry()
  }

  /** It is limited neither to a tenant nor to a list of plugins. */
  get reachesAll(): boolean {
    return this.tenant === undefined && this.plugins === undefined
  }

  get isOperator(): boolean {
    return this.reachesAll && this.has('admin')
  }

  /** The part of a query that keeps it to the events that `seesEvent` allows. */
  get eventFilter(): Pick<EventQuery, 'plugins' | 'tenant' | 'withoutHost'> {
    const { plugins, tenant } = this
    return tenant === undefined ? { plugins } : { plugins, tenant, withoutHost: true }
  }

  describe(): Whoami {
    return { ...this.identity, operator: this.isOperator, suspended: this.isSuspended }
  }

  has(scope: Scope): boolean {
    const { scopes } = this.identity
    return scopes.includes(scope) || scopes.includes('admin')
  }

  reaches(plugin: string): boolean {
    if (this.tenant !== undefined && tenantIdIn(plugin) !== this.tenant) return false
    return this.plugins?.includes(plugin) ?? true
  }

  /** As `reaches`, for the `plugin` of events, where a tenant's evals are its own too. */
  reachesEventsOf(plugin: string): boolean {
    return this.reaches(plugin) || (plugin === EVAL_PLUGIN && this.plugins === undefined)
  }

  seesEvent({ plugin, tenant }: BulkheadEvent): boolean {
    return this.reachesEventsOf(plugin) && (this.tenant === undefined || this.tenant === tenant)
  }

  /** Whether it could have made this token, and so may list and revoke it. */
  covers({ plugins, tenant }: Pick<TokenInfo, 'plugins' | 'tenant'>): boolean {
    if (this.reachesAll) return true
    return tenant === null && plugins !== null && plugins.every((plugin) => this.reaches(plugin))
  }

  require(scope: Scope, plugin?: string): void {
    if (scope === 'admin' && this.tenant !== undefined)
      throw forbidden('No tenant token may do this. Ask the operator.')
    if (!this.has(scope)) throw forbidden(`The token lacks the scope "${scope}". Use one that has it.`)
    if (plugin !== undefined && !this.reaches(plugin)) throw this.outOfReach()
    if (scope === 'read' || !this.isSuspended) return
    const detail = `The tenant "${this.tenant}" is suspended: its plugins do not run, and its tokens can only read. Ask the operator.`
    // To whoever calls them, a suspended tenant's plugins are stopped.
    throw scope === 'invoke' ? new BulkheadError('PLUGIN_STOPPED', detail) : forbidden(detail)
  }

  requireEventsOf(plugin: string): void {
    if (!this.reachesEventsOf(plugin)) throw this.outOfReach()
  }

  /** For a tenant's record. Without `id`, for the list of those that it may read. */
  requireTenant(id?: string): void {
    if (this.tenant === undefined && !this.reachesAll) {
      throw forbidden('The token is limited to plugins, so it cannot read tenants. Use one that is not.')
    }
    if (id !== undefined) this.requireNoOtherTenant(id)
  }

  requireNoOtherTenant(id: string): void {
    if (this.tenant === undefined || this.tenant === id) return
    throw forbidden(`The token acts as the tenant "${this.tenant}", and cannot name another.`)
  }

  /** For work on a tenant's plugins, of which it must reach some. */
  requireReachInto(id: string): void {
    this.requireNoOtherTenant(id)
    if (this.plugins?.some((plugin) => tenantIdIn(plugin) === id) === false) throw this.outOfReach()
  }

  /** Host functions trust a context, so it must come from the operator's own application. */
  requireMayGiveContext(): void {
    if (this.tenant !== undefined) throw forbidden('No tenant token may give "context". Leave it out.')
  }

  /** `what` begins the refusal, as in `Giving "tenant" to an eval`. */
  requireOperator(what: string): void {
    if (this.isOperator) return
    throw forbidden(`${what} needs an operator token: one that has the scope "admin" and is not limited to plugins.`)
  }

  /** Throws if the token has been revoked, or has expired. */
  assertValid(): void {
    // The timer may be late, and does not follow a clock that is set forward.
    if (Date.now() >= this.expiresAt) this.expire()
    this.revoked.throwIfAborted()
  }

  revoke(detail = 'The token has been revoked. Use another.'): void {
    clearTimeout(this.expiry)
    this.revocation.abort(new BulkheadError('UNAUTHORIZED', detail))
  }

  private get isSuspended(): boolean {
    return this.tenant !== undefined && (this.tenants.find(this.tenant)?.suspended ?? true)
  }

  private outOfReach(): BulkheadError {
    if (this.tenant === undefined || this.plugins !== undefined) {
      return forbidden('The token is limited to other plugins. Use one that names this plugin.')
    }
    const prefix = namePrefixOf(this.tenant)
    return forbidden(`The token reaches only plugins whose names start with "${prefix}". Use such a name.`)
  }

  private watchExpiry(): void {
    const leftMs = this.expiresAt - Date.now()
    if (leftMs <= 0) this.expire()
    else this.expiry = setTimeout(() => this.watchExpiry(), Math.min(leftMs, MAX_TIMER_MS)).unref()
  }

  private expire(): void {
    this.revoke(`The token expired at ${this.identity.expiresAt}. Ask for a new one.`)
  }
}

function forbidden(detail: string): BulkheadError {
  return new BulkheadError('FORBIDDEN', detail)
}
