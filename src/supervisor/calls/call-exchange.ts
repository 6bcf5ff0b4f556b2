import { randomInt } from 'node:crypto'
import { BulkheadError, type ErrorCode } from '../../contract/errors.js'
import { Frame } from '../../protocol/frames.js'
import { type CallOrder, MAX_RESULT_BYTES, type SentCallOrder } from '../../protocol/messages.js'
import { withTimeout } from '../../util/with-timeout.js'
import { createMask } from '../report/mask.js'
import { BadResponse, Exchange } from '../requests/exchange.js'
import { InFlightRequests } from '../requests/in-flight-requests.js'
import { WholeBody } from '../requests/whole-body.js'
import { describeError } from '../terminate/kill-cause.js'

const REFUSALS: Record<number, ErrorCode> = {
  400: 'INVALID_REQUEST',
  404: 'NOT_FOUND',
  410: 'OBJECT_GONE',
  413: 'TOO_LARGE',
}

const MAX_REFUSAL_BYTES = 64 * 1024

/** Ids are random, since a tenant reads them in its events, and a counter would tell it how many calls others make. */
const CALL_IDS = 2 ** 47

/** What a caller gives a function, a constructor or a method. */
export interface CallArguments {
  args: unknown[]
  /** JSON, for the host functions that the plugin calls meanwhile. */
  context?: string
}

/** A `CallOrder` that is ready to be sent, to any number of plugins. */
export interface EncodedCall {
  bytes: Buffer
  /** JSON. */
  context: string | undefined
}

/** An exchange that carries a `CallOrder`, and whose caller awaits `result`. */
export class CallExchange extends Exchange {
  readonly result: Promise<unknown>
  /** Runs before the process hears that the call is over, so that it can still be kept alive. */
  onSuccess: (() => void) | undefined
  private resolve: (result: unknown) => void = () => {}
  private reject: (error: BulkheadError) => void = () => {}
  private readonly chunks: Buffer[] = []
  private bytes = 0
  private status = 200
  private deadline: NodeJS.Timeout | undefined

  /** `path` is how events name the call. */
  constructor({ bytes, context }: EncodedCall, path: string, id = `call-${randomInt(CALL_IDS)}`) {
    super(Frame.Call, '', { id, method: 'POST', path }, false)
    this.body = new WholeBody(bytes)
    this.context = context
    this.submittedAt = performance.now()
    this.result = new Promise((resolve, reject) => {
      this.resolve = resolve
      this.reject = reject
    })
  }

  /**
   * Waits for the result for `timeoutMs`, and then throws what `lateError` gives. A late call that waits for a process
   * never runs. One that is in a process stays there under the plugin's own limits, so that a kill still names it.
   */
  async resultWithin(timeoutMs: number, lateError: () => BulkheadError): Promise<unknown> {
    const outcome = await withTimeout(
      timeoutMs,
      this.result.then((value) => ({ value })),
    )
    if (outcome) return outcome.value
    const error = this.withRequestId(lateError())
    this.meter?.failed(this, error)
    if (this.counters && !this.settled) this.counters.errors++
    this.counters = this.context = undefined
    this.pinned = true
    if (!(this.holder instanceof InFlightRequests)) this.cancel()
    throw error
  }

  onResponse(head: string, data: Buffer, start: number, end: number): number {
    this.status = statusOf(head)
    this.conclude(data.subarray(start, end))
    return this.status
  }

  /** An HTTP stream may stay open for ever. A result may not, or it would hold its caller and its process. */
  onHead(head: string): number {
    this.status = statusOf(head)
    const timeoutMs = this.process?.deployment.manifest.limits.timeoutMs
    const detail = `The result did not arrive whole within ${timeoutMs} ms (limits.timeoutMs). Return less, or raise the limit.`
    this.deadline = setTimeout(() => this.fail(new BulkheadError('PLUGIN_TIMEOUT', detail)), timeoutMs).unref()
    return this.status
  }

  onData(chunk: Buffer): void {
    this.bytes += chunk.length
    if (this.bytes > MAX_RESULT_BYTES || this.chunks.length > 1024) throw new BadResponse('The result is too large')
    this.chunks.push(chunk)
    this.passedOn(chunk)
  }

  onEnd(): void {
    this.conclude(Buffer.concat(this.chunks))
  }

  override settle(): void {
    clearTimeout(this.deadline)
    super.settle()
  }

  /** Unlike the gateway's callers, this one may read what the plugin threw. */
  protected onFailure(error: BulkheadError): void {
    const thrown = error.code === 'PLUGIN_ERROR' ? error.extras.error : undefined
    this.reject(this.withRequestId(error, thrown && `The plugin threw ${describeError(thrown)}`))
  }

  private withRequestId(error: BulkheadError, detail = error.message): BulkheadError {
    return new BulkheadError(error.code, detail, { ...error.extras, requestId: this.summary.id })
  }

  protected decode(bytes: Buffer): unknown {
    return parseResult(bytes)
  }

  private conclude(bytes: Buffer): void {
    const code = REFUSALS[this.status]
    if (code === undefined) {
      const value = this.decode(bytes)
      this.onSuccess?.()
      this.resolve(value)
      return
    }
    const detail = bytes.length <= MAX_REFUSAL_BYTES ? parseResult(bytes) : code
    const mask = createMask(this.process?.deployment.masked ?? [])
    this.reject(new BulkheadError(code, mask(typeof detail === 'string' ? detail : code).slice(0, 1000)))
  }
}

/** A call whose result is the plugin's JSON as text, unchecked, for a caller that chooses when to parse it. */
export class UnparsedCall extends CallExchange {
  protected override decode(bytes: Buffer): string {
    return bytes.toString()
  }
}

function statusOf(head: string): number {
  const status = Number.parseInt(head, 10)
  return status in REFUSALS ? status : 200
}

export function encodeCall(order: CallOrder, context?: string): EncodedCall {
  const args = 'args' in order ? order.args : []
  const undefinedArgs = [...args.keys()].filter((index) => args[index] === undefined)
  const sent: SentCallOrder = undefinedArgs.length > 0 ? { ...order, undefinedArgs } : order
  try {
    return { bytes: Buffer.from(JSON.stringify(context === undefined ? sent : { ...sent, hasContext: true })), context }
  } catch {
    throw new BulkheadError('INVALID_REQUEST', 'The arguments are nested too deeply.')
  }
}

function parseResult(bytes: Buffer): unknown {
  try {
    const value: unknown = JSON.parse(bytes.toString())
    // Parsing takes any depth and writing does not; better to find that out here than in the answer to the caller.
    JSON.stringify([[[[value]]]])
    return value
  } catch {
    throw new BadResponse('The result is not JSON, or is nested too deeply')
  }
}
