import { randomBytes } from 'node:crypto'
import type { Lease, MethodResult } from '../../contract/calls.js'
import { BulkheadError } from '../../contract/errors.js'
import type { Counters } from '../../contract/status.js'
import { Counts } from '../../util/counts.js'
import { withTimeout } from '../../util/with-timeout.js'
import type { RequestMeter } from '../metering/request-meter.js'
import type { Watchdog } from '../monitor/watchdog.js'
import type { VersionPool } from '../plugins/version-pool.js'
import type { ExchangeProcess } from '../requests/exchange.js'
import { SharedTable } from '../tenants/shared-table.js'
import { type CallArguments, CallExchange, encodeCall } from './call-exchange.js'
import { ObjectCreation } from './object-creation.js'
import { PinnedCalls } from './pinned-calls.js'

const MAX_OBJECTS_PER_PLUGIN = 1000
const MAX_CALLS_IN_PROCESS = 1024
const REMEMBERED_ENDS = 10_000
const OBJECT_ID = /^([a-z0-9-]+)\.([0-9a-f]{8})[0-9a-f]{24}$/
const LAST_EVENT_MS = 2000

interface HeldObject {
  id: string
  plugin: string
  className: string
  instance: ExchangeProcess
  counters: Counters | undefined
  meter: RequestMeter | undefined
  leaseMs: number
  timer?: NodeJS.Timeout
  calls: number
}

export function parseObjectId(id: string): { plugin: string; nodeId: string } {
  const [, plugin, nodeId] = OBJECT_ID.exec(id) ?? []
  if (plugin === undefined || nodeId === undefined)
    throw new BulkheadError('NOT_FOUND', 'That is not the id of an object.')
  return { plugin, nodeId }
}

/** The leased objects of this node. Each lives in one process, which it keeps alive. */
export class Objects {
  private readonly nodeId: string
  private readonly held = new Map<string, HeldObject>()
  /** Objects and creations in progress, by plugin. */
  private readonly counts = new Counts()
  private readonly ended = new SharedTable<BulkheadError>(REMEMBERED_ENDS)
  private readonly pinnedCalls = new WeakMap<ExchangeProcess, PinnedCalls>()
  private readonly watchdog: Watchdog

  constructor(nodeId: string, watchdog: Watchdog) {
    this.nodeId = nodeId
    this.watchdog = watchdog
  }

  async create(
    pool: VersionPool,
    className: string,
    { args, context }: CallArguments,
    leaseMs: number,
  ): Promise<Lease> {
    const { plugin } = pool.deployment
    if (this.counts.get(plugin) >= MAX_OBJECTS_PER_PLUGIN) {
      throw new BulkheadError(
        'OVERLOADED',
        `"${plugin}" already holds ${MAX_OBJECTS_PER_PLUGIN} objects. Release some.`,
      )
    }
    const id = `${plugin}.${this.nodeId}${randomBytes(12).toString('hex')}`
    const call = new ObjectCreation(
      encodeCall({ op: 'create', object: id, name: className, args }, context),
      `/objects/${className}`,
    )
    let lease: Lease | undefined
    call.onSuccess = (): void => {
      const { process: instance, counters, meter } = call
      if (instance) lease = this.hold({ id, plugin, className, instance, counters, meter, leaseMs, calls: 0 })
    }
    this.counts.add(plugin, 1)
    try {
      pool.submit(call)
      await call.result
    } finally {
      if (lease === undefined) this.counts.add(plugin, -1)
    }
    if (lease === undefined) throw new BulkheadError('PLUGIN_ERROR', 'The plugin did not create the object.')
    return lease
  }

  /** The lease cannot run out during a call, and starts again after it. */
  async use(id: string, member: string, { args, context }: CallArguments): Promise<MethodResult> {
    const object = await this.find(id)
    const { instance } = object
    if (this.callsTo(instance).count >= MAX_CALLS_IN_PROCESS) {
      const detail = "The object's process has too many calls in flight. Try again shortly."
      throw new BulkheadError('OVERLOADED', detail, { retryAfterSeconds: 1 })
    }
    const call = new CallExchange(
      encodeCall({ op: 'use', object: id, name: member, args }, context),
      `/objects/${object.className}/${member}`,
    )
    object.calls++
    this.send(object, call)
    const outcome = await call.result.then(
      (result) => ({ result }),
      (error: BulkheadError) => ({ error }),
    )
    object.calls--
    const lease = this.extend(object)
    if ('result' in outcome) return { ...lease, result: outcome.result, version: instance.deployment.version }
    throw outcome.error.code === 'PLUGIN_INTERRUPTED' ? lostWith(instance) : outcome.error
  }

  async renew(id: string, leaseMs?: number): Promise<Lease> {
    const object = await this.find(id)
    object.leaseMs = leaseMs ?? object.leaseMs
    return this.extend(object)
  }

  async release(id: string): Promise<void> {
    await this.dispose(await this.find(id), 'The object was released.')
  }

  private hold(object: HeldObject): Lease {
    const { instance } = object
    this.held.set(object.id, object)
    instance.addObject()
    this.callsTo(instance)
    return this.extend(object)
  }

  /** The first use for a process also arranges that its objects and its waiting calls end with it. */
  private callsTo(instance: ExchangeProcess): PinnedCalls {
    const known = this.pinnedCalls.get(instance)
    if (known) return known
    const calls = new PinnedCalls(instance, this.watchdog)
    this.pinnedCalls.set(instance, calls)
    void instance.gone
      .catch(() => {})
      .then(() => {
        this.endAllIn(instance)
        calls.failWaiting()
      })
    return calls
  }

  private send({ instance, counters, meter }: HeldObject, call: CallExchange): void {
    call.meter = meter
    call.counters = counters
    if (counters) counters.requests++
    this.callsTo(instance).send(call)
  }

  private async find(id: string): Promise<HeldObject> {
    const object = this.held.get(id)
    if (object && !object.instance.servesObjects) {
      await withTimeout(
        LAST_EVENT_MS,
        object.instance.gone.catch(() => {}),
      )
      throw lostWith(object.instance)
    }
    if (object) return object
    throw this.ended.get(id) ?? gone('The object has ended, or its host has restarted.')
  }

  private extend(object: HeldObject): Lease {
    clearTimeout(object.timer)
    if (this.held.has(object.id)) {
      const expire = (): unknown => object.calls === 0 && this.dispose(object, "The object's lease ran out.")
      object.timer = setTimeout(expire, object.leaseMs).unref()
    }
    return { id: object.id, expiresAt: new Date(Date.now() + object.leaseMs).toISOString() }
  }

  private async dispose(object: HeldObject, why: string): Promise<void> {
    if (!this.end(object, gone(why)) || object.instance.stopping) return
    const call = new CallExchange(
      encodeCall({ op: 'dispose', object: object.id }),
      `/objects/${object.className}/dispose`,
    )
    this.send(object, call)
    // A fault in the object's own clean-up has its event; the object is gone either way.
    await call.result.catch(() => {})
  }

  private endAllIn(instance: ExchangeProcess): void {
    for (const object of this.held.values()) if (object.instance === instance) this.end(object, lostWith(instance))
  }

  private end(object: HeldObject, error: BulkheadError): boolean {
    if (!this.held.delete(object.id)) return false
    clearTimeout(object.timer)
    object.instance.removeObject()
    this.counts.add(object.plugin, -1)
    this.ended.set(object.instance.deployment.tenant, object.id, error, 1)
    return true
  }
}

function lostWith({ killEventId: eventId }: ExchangeProcess): BulkheadError {
  return gone(eventId ? "The object's process was killed." : "The object's process was stopped or replaced.", eventId)
}

function gone(cause: string, eventId?: string): BulkheadError {
  return new BulkheadError('OBJECT_GONE', `${cause} Create another.`, { eventId })
}
