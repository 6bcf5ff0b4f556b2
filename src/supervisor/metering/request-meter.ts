import type { BulkheadError } from '../../contract/errors.js'
import type { RequestSummary } from '../../contract/events.js'
import type { FailedRequest } from '../../contract/history/failures.js'
import type { UsageTotals } from '../../util/history/usage-totals.js'
import { copyOfStart } from '../report/copy-of-start.js'

const MAX_MESSAGE_CHARS = 1000
const MAX_PATH_CHARS = 200

export interface MeteredRequest {
  readonly summary: RequestSummary
  /** By `performance.now()`. */
  submittedAt: number
  /** The meter's own note. Whatever becomes of a request, it is one request and at most one error. */
  countedAs: 'request' | 'error' | undefined
}

type Cause = Pick<FailedRequest, 'code' | 'message' | 'file' | 'line' | 'eventId'>

/** Gives the function that gives a plugin's, or the evals', totals of the present minute. */
export type OpenUsage = (plugin: string, tenant: string | undefined) => () => UsageTotals

/** Whose requests they are: a plugin's, or evals. */
export interface MeterOwner {
  /** The totals of the present minute. */
  usage(): UsageTotals
  onRequest?(submittedAt: number, now: number): void
  /** It fills in `plugin` and `node`. */
  onFailure?(failure: FailedRequest, submittedAt: number): void
}

/** Counts the requests of one version, each when its outcome is known. It runs on their path, and only adds in memory. */
export class RequestMeter {
  private readonly owner: MeterOwner
  private readonly version: string

  constructor(owner: MeterOwner, version: string) {
    this.owner = owner
    this.version = version
  }

  answered(request: MeteredRequest, status: number, bodyBytes: number, now: number): void {
    this.count(request, now, true).bytesOut += bodyBytes
    if (status >= 500) this.fail(request, status, { code: null, message: `The plugin answered ${status}` })
  }

  sent(bytes: number): void {
    this.owner.usage().bytesOut += bytes
  }

  /** It may have been answered already, as when a stream breaks. A 4xx is the caller's doing, and no error. */
  failed(request: MeteredRequest, { status, code, message, extras }: BulkheadError): void {
    this.count(request, performance.now(), true)
    if (status < 500) return
    // The store's own words can name the host's paths, and a tenant may read this.
    const text = code === 'STORE_UNAVAILABLE' ? "The host's storage was unavailable" : message
    this.fail(request, status, { code, message: text, ...extras.fault, eventId: extras.eventId })
  }

  /** Its caller left before there was an answer, so it has no latency and says nothing of the plugin's health. */
  abandoned(request: MeteredRequest): void {
    this.count(request, performance.now(), false)
  }

  private count(request: MeteredRequest, now: number, hasAnswer: boolean): UsageTotals {
    const totals = this.owner.usage()
    if (request.countedAs !== undefined) return totals
    request.countedAs = 'request'
    totals.requests++
    if (!hasAnswer) return totals
    totals.latencies.add(now - request.submittedAt)
    this.owner.onRequest?.(request.submittedAt, now)
    return totals
  }

  private fail(request: MeteredRequest, status: number, { code, message, file, line, eventId }: Cause): void {
    if (request.countedAs === 'error') return
    request.countedAs = 'error'
    this.owner.usage().errors++
    const { id: requestId, method, path } = request.summary
    // A query may hold a credential.
    const queryAt = path.indexOf('?')
    // One literal, with no spread: a plugin can fail tens of thousands of requests a second.
    const failure = {
      at: new Date().toISOString(),
      requestId,
      plugin: '',
      version: this.version,
      node: '',
      method,
      path: copyOfStart(path, Math.min(queryAt < 0 ? path.length : queryAt, MAX_PATH_CHARS)),
      status,
      code,
      message: code === null ? message : copyOfStart(message, MAX_MESSAGE_CHARS),
      file,
      line,
      eventId,
    }
    this.owner.onFailure?.(failure, request.submittedAt)
  }
}
