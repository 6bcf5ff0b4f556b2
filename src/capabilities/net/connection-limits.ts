import { DEFAULT_CEILINGS, DEFAULT_CONNECTIONS } from '../../contract/manifest.js'
import type { HostCallContext } from '../../protocol/host-call.js'
import { Counts } from '../../util/counts.js'
import { type Claimant, ConnectionQueue, MAX_WAITING } from './connection-queue.js'
import { denyConnection } from './refusals.js'

/** The share of `limits.timeoutMs` for which a connection waits, so that its request can still say what went wrong. */
const WAIT_SHARE = 0.8
/** The shares of the host's descriptors that one version's connections may take, and those of all plugins. */
const VERSION_SHARE = 1 / 4
const TOTAL_SHARE = 1 / 2
const RAISE_ULIMIT = "the host's limit on open files (ulimit -n)"

export interface ConnectionLimitOptions {
  /** The operator's `ceilings.connections`. */
  ceiling?: number
  /** How many descriptors the host may have open. */
  descriptors?: number
}

/** A connection's place, or its position in the queue for one. */
export interface Place {
  /** Resolves when the connection may be opened. */
  turn(): Promise<void>
  release(): void
}

/**
 * Holds the processes of each version, together, to its `limits.connections`. Versions do not share places, so the live
 * one cannot keep a trial load or its own successor from starting.
 */
export class ConnectionLimits {
  private readonly ceiling: number
  private readonly descriptors: number
  private readonly queues = new WeakMap<object, ConnectionQueue>()
  private total = 0
  /** The open connections of each tenant that has any. */
  private readonly byTenant = new Counts()

  constructor({ ceiling = DEFAULT_CEILINGS.connections, descriptors = Infinity }: ConnectionLimitOptions) {
    this.ceiling = ceiling
    this.descriptors = descriptors
  }

  /** Throws when the queue is full. */
  claim(context: HostCallContext, target: string): Place {
    const queue = this.queueOf(context)
    const refuse = (why: string): Error => denyConnection(context, target, why, 'EMFILE')
    const waitMs = Math.ceil(context.limits.timeoutMs * WAIT_SHARE)
    const wait = new Wait(context, waitMs)
    if (!queue.enter(wait)) throw refuse(this.explain(queue, context, `${MAX_WAITING} more are waiting`))
    let counted = false
    return {
      turn: async () => {
        await wait.over
        context.signal.throwIfAborted()
        if (!wait.placed) throw refuse(this.explain(queue, context, `this one waited ${waitMs} ms for its turn`))
        const shortage = this.shortageFor(context.tenant)
        if (shortage) throw refuse(shortage)
        counted = true
        this.count(context.tenant, 1)
      },
      release: () => {
        if (counted) this.count(context.tenant, -1)
        counted = false
        wait.end()
        queue.leave(wait)
      },
    }
  }

  /** A tenant holds at most as many connections as it leaves free, so it cannot take the last from the others. */
  private shortageFor(tenant: string | undefined): string | undefined {
    const free = this.descriptors * TOTAL_SHARE - this.total
    if (tenant === undefined) {
      if (free > 0) return undefined
      return `the plugins of this host have ${this.total} connections open. The operator can raise ${RAISE_ULIMIT}`
    }
    if (this.byTenant.get(tenant) < free) return undefined
    return `the tenant's plugins have their share of the host's connections open. Close or reuse some, or have the operator raise ${RAISE_ULIMIT}`
  }

  private count(tenant: string | undefined, change: 1 | -1): void {
    this.total += change
    if (tenant !== undefined) this.byTenant.add(tenant, change)
  }

  private queueOf(context: HostCallContext): ConnectionQueue {
    const affordable = Math.ceil(this.descriptors * VERSION_SHARE)
    const queue =
      this.queues.get(context.deployment) ?? new ConnectionQueue(Math.min(this.limitOf(context), affordable))
    this.queues.set(context.deployment, queue)
    return queue
  }

  private limitOf({ limits }: HostCallContext): number {
    return Math.min(limits.connections ?? DEFAULT_CONNECTIONS, this.ceiling)
  }

  private explain({ limit }: ConnectionQueue, context: HostCallContext, problem: string): string {
    const raise =
      limit < this.limitOf(context)
        ? `have the operator raise ${RAISE_ULIMIT}, which holds limits.connections down`
        : limit < this.ceiling
          ? `raise limits.connections in the manifest${context.tenant === undefined ? '' : ', as far as policy.ceilings allows'}`
          : 'have the operator raise ceilings.connections'
    return `the plugin has as many connections open as limits.connections allows (${limit}), and ${problem}. Close or reuse some, or ${raise}`
  }
}

/** Keeps a process informed of one connection's place in the queue. */
class Wait implements Claimant {
  placed = false
  /** It has a place, has waited for too long, or was cancelled. */
  readonly over: Promise<void>
  private readonly context: HostCallContext
  private readonly waitMs: number
  private timer: NodeJS.Timeout | undefined
  private resolve = (): void => {}

  constructor(context: HostCallContext, waitMs: number) {
    this.context = context
    this.waitMs = waitMs
    this.over = new Promise((resolve) => {
      this.resolve = resolve
    })
  }

  onWaiting(): void {
    this.timer = setTimeout(() => this.end(), this.waitMs)
    this.context.signal.addEventListener('abort', () => this.end())
    this.context.notify({ step: 'waiting' })
  }

  onPlaced(): void {
    this.placed = true
    this.end()
    this.context.notify({ step: 'placed' })
  }

  onWanted(): void {
    this.context.notify({ step: 'wanted' })
  }

  end(): void {
    clearTimeout(this.timer)
    this.resolve()
  }
}
