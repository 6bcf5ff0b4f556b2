import { once } from 'node:events'
import { Worker } from 'node:worker_threads'
import { MAX_DATA_DEPTH } from '../contract/hooks/json-schema.js'
import { FairQueue } from '../util/fairness/fair-queue.js'
import { PacedWork } from '../util/fairness/paced-work.js'
import { isDeeperThan } from '../util/json/depth.js'
import { withTimeout } from '../util/with-timeout.js'
import type { Schema } from './schema.js'
import { TimedChecks, type Verdict } from './timed-checks.js'
import type { CheckJob } from './worker.js'

const WORKER_URL = new URL('../../dist/schemas/worker.js', import.meta.url)
const MAX_UNPACED_LENGTH = 16 * 1024
const PARSING_SHARE = { cores: 0.25, burstMs: 20 }
const MAX_WAITING_TO_PARSE = 4096
const WORKER_BASE_MS = 250
const WORKER_BYTES_PER_MS = 1024

export interface Data {
  /** Parsed from JSON. */
  value: unknown
  /** About the length of that JSON. */
  bytes: number
  /** What a fault calls it, such as `result`. */
  subject: string
  /** Whose time the check uses: a plugin's name, or any other word for a caller. */
  sender: string
  /** By `performance.now()`. */
  deadline: number
}

export type Parsed = { value: unknown; fault?: undefined } | { fault: string }

/**
 * Checks hostile data against the operator's schemas without stalling the host. A check that could be slow gets a few
 * milliseconds on the host's thread, out of its sender's budget. One that needs more waits its turn on another thread.
 */
export class SchemaChecker {
  private readonly timed = new TimedChecks()
  private readonly turns = new FairQueue({
    what: 'slow checks',
    eachTenant: { places: 1, waiting: 128 },
    allTenants: { places: 1, waiting: 512 },
  })
  private readonly paced = new PacedWork(PARSING_SHARE, MAX_WAITING_TO_PARSE)
  private worker: Worker | undefined
  private closed = false

  /** Gives what is wrong with the data, or undefined if nothing is. Data that cannot be checked in time is refused. */
  async faultIn(schema: Schema, data: Data): Promise<string | undefined> {
    const { value, bytes, subject, sender } = data
    if (bytes > 2 * MAX_DATA_DEPTH && isDeeperThan(MAX_DATA_DEPTH, value)) {
      return `${subject} is nested more than ${MAX_DATA_DEPTH} levels deep`
    }
    if (schema.acceptsAll) return undefined
    const { check } = schema
    if (schema.isQuickFor(bytes)) return check(value, subject)
    const verdict = await this.timed.run(sender, () => check(value, subject))
    if (verdict) return verdict.fault
    const leftMs = msUntil(data.deadline)
    const reply = await withTimeout(leftMs, this.inWorker(schema, data, AbortSignal.timeout(leftMs)))
    return reply ? reply.fault : notInTime(subject)
  }

  /**
   * Parses hostile JSON and checks it. A large text can take tens of milliseconds, so those of one `tenant`, or of one
   * sender without a tenant, take turns with the host's other work.
   */
  async parse(schema: Schema, json: string, source: Omit<Data, 'value' | 'bytes'>, tenant?: string): Promise<Parsed> {
    const { subject, sender, deadline } = source
    if (json.length <= MAX_UNPACED_LENGTH) return this.parseNow(schema, json, source)
    const parse = (): Promise<Parsed> | undefined =>
      performance.now() < deadline ? this.parseNow(schema, json, source) : undefined
    const parsed = await withTimeout(
      msUntil(deadline),
      this.paced.run(tenant === undefined ? sender : `${tenant}/`, parse),
    )
    return parsed ?? { fault: notInTime(subject) }
  }

  async close(): Promise<void> {
    this.closed = true
    await this.worker?.terminate()
  }

  private async parseNow(
    schema: Schema,
    json: string,
    { subject, sender, deadline }: Omit<Data, 'value' | 'bytes'>,
  ): Promise<Parsed> {
    let value: unknown
    try {
      value = JSON.parse(json)
    } catch {
      return { fault: `${subject} is not JSON` }
    }
    const fault = await this.faultIn(schema, { value, bytes: json.length, subject, sender, deadline })
    return fault === undefined ? { value } : { fault }
  }

  private async inWorker(schema: Schema, { value, bytes, subject, sender }: Data, late: AbortSignal): Promise<Verdict> {
    const release = await this.turns.take(sender, late).catch(() => undefined)
    if (!release) return undefined
    try {
      const limitMs = WORKER_BASE_MS + Math.ceil(bytes / WORKER_BYTES_PER_MS)
      return this.closed
        ? undefined
        : await this.ask({ schema: schema.text, json: JSON.stringify(value), subject, limitMs })
    } finally {
      release()
    }
  }

  /** A thread that ends, as it does when it runs out of memory, gives no reply and is replaced at the next check. */
  private async ask(job: CheckJob): Promise<Verdict> {
    // The host's own flags, such as --input-type, can keep a worker from starting.
    this.worker ??= new Worker(WORKER_URL, { execArgv: [], resourceLimits: { maxOldGenerationSizeMb: 512 } })
    const { worker } = this
    const settled = new AbortController()
    const next = (event: string): Promise<unknown[]> => once(worker, event, { signal: settled.signal })
    worker.postMessage(job)
    try {
      const [reply] = await Promise.race([next('message'), next('exit').then(() => Promise.reject())])
      return reply as Verdict
    } catch {
      this.worker = undefined
      return undefined
    } finally {
      settled.abort()
    }
  }
}

function msUntil(deadline: number): number {
  return Math.max(0, Math.ceil(deadline - performance.now()))
}

function notInTime(subject: string): string {
  return `${subject} could not be checked against its schema in time`
}
