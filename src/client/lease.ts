import type { Lease, MethodResult } from '../contract/calls.js'
import { packArguments } from './arguments.js'
import { remote } from './remote.js'
import { ApiError, path, type Transport } from './transport.js'

const DEFAULT_LEASE_MS = 60_000
const RENEWALS_PER_LEASE = 3
const LEAST_PATIENCE_MS = 1000
/** Answers to a renewal that another try cannot change. */
const FINAL_STATUSES = [401, 403, 404, 410]

const leases = new WeakMap<object, HeldLease>()

export interface LeaseOptions {
  /** How long the object outlives a client that has vanished. 60 s by default. */
  leaseMs?: number
}

export async function leaseObject(
  transport: Transport,
  target: string,
  request: LeaseOptions & { class: string; args: unknown[] },
): Promise<object> {
  const { leaseMs = DEFAULT_LEASE_MS } = request
  const json = { ...request, ...packArguments(request.args), leaseMs }
  const { id } = await transport.json<Lease>('POST', path`/plugins/${target}/objects`, { json })
  const lease = new HeldLease(transport, path`/objects/${id}`, leaseMs)
  const object = remote<object>((name, args) => lease.call(name, args), {
    [Symbol.asyncDispose]: () => lease.release(),
    // Nobody can be told of a failure here, and the lease runs out by itself.
    [Symbol.dispose]: () => void lease.release().catch(() => {}),
  })
  leases.set(object, lease)
  return object
}

export async function releaseObject(object: object): Promise<void> {
  const lease = leases.get(object)
  if (!lease) throw new TypeError('This is not a leased object. Pass what a function of client.objects() resolved to.')
  await lease.release()
}

class HeldLease {
  private readonly transport: Transport
  private readonly path: string
  private readonly everyMs: number
  private timer: ReturnType<typeof setTimeout> | undefined
  private released: Promise<void> | undefined

  constructor(transport: Transport, objectPath: string, leaseMs: number) {
    this.transport = transport
    this.path = objectPath
    this.everyMs = Math.floor(leaseMs / RENEWALS_PER_LEASE)
    this.schedule()
  }

  async call(name: string, args: unknown[]): Promise<unknown> {
    const json = packArguments(args)
    return (await this.transport.json<MethodResult>('POST', this.path + path`/call/${name}`, { json })).result
  }

  release(): Promise<void> {
    clearTimeout(this.timer)
    this.released ??= this.transport.json<void>('DELETE', this.path).catch((error: unknown) => {
      if (!(error instanceof ApiError && error.code === 'OBJECT_GONE')) throw error
    })
    return this.released
  }

  private schedule(): void {
    this.timer = setTimeout(() => this.renew(), this.everyMs)
    // A browser's timer is a number.
    ;(this.timer as unknown as { unref?(): void }).unref?.()
  }

  private async renew(): Promise<void> {
    try {
      const signal = AbortSignal.timeout(Math.max(this.everyMs, LEAST_PATIENCE_MS))
      await this.transport.json('POST', `${this.path}/renew`, { json: {}, signal })
    } catch (error) {
      if (error instanceof ApiError && FINAL_STATUSES.includes(error.status)) return
    }
    if (!this.released) this.schedule()
  }
}
