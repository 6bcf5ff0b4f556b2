import { BulkheadError } from '../../contract/errors.js'
import type { EventDraft } from '../../contract/events.js'
import type { Manifest } from '../../contract/manifest.js'
import { EVAL_PLUGIN } from '../../contract/names.js'
import { cpuBudget } from '../../util/fairness/cpu-budget.js'
import { FairQueue } from '../../util/fairness/fair-queue.js'
import { RateLimit } from '../../util/rate-limit.js'
import { Semaphore } from '../../util/semaphore.js'
import { withTimeout } from '../../util/with-timeout.js'
import type { Deployment } from '../deployment.js'
import { type OpenUsage, RequestMeter } from '../metering/request-meter.js'
import { MAX_STRETCH_FACTOR } from '../monitor/core-wait.js'
import type { Instance } from '../process/instance.js'
import type { EndedState } from '../process/process-state.js'
import type { Recorded } from '../report/event-sink.js'
import { shuttingDown } from '../spawn/cap-refusals.js'
import type { InstanceStarter } from '../spawn/instance-starter.js'
import { CallExchange, encodeCall } from './call-exchange.js'
import { needsModules } from './needs-modules.js'
import { type CapturedLine, SingleUseProcess } from './single-use-process.js'

const MAX_RUNNING = 4
const MAX_WAITING = 256
const MAX_CUT_LIMITS = 256
/** After a timeout, how long the answer waits for the process to end and its last output to be read. */
const LAST_OUTPUT_MS = 50

export interface Snippet {
  /** JavaScript. */
  source: string
  /** From `source` back to what the caller wrote, if that was TypeScript. */
  sourceMap?: string
  export: string
  args: unknown[]
  manifest: Manifest
  tenant?: string
  /** Who asked for it. */
  actor?: string
  /** JSON, for the host functions that it calls. */
  context?: string
  functionGrant?: Deployment['functionGrant']
  /** Called when its wait is over. Throws if it may no longer run. */
  beforeStart?(): void
}

export interface Evaluated {
  result: unknown
  logs: CapturedLine[]
  durationMs: number
}

/** Runs source text, each in a restricted process of its own. The text travels only over the process's channel. */
export class Evaluator {
  private readonly starter: InstanceStarter
  private readonly record: (draft: EventDraft) => Recorded
  private readonly openUsage: OpenUsage
  /** By tenant, from the one made longest ago. */
  private readonly cutLimits = new Map<string | undefined, RateLimit>()
  private readonly semaphore = new Semaphore(
    MAX_RUNNING,
    MAX_WAITING,
    `${MAX_WAITING} evaluations are already waiting.`,
  )
  private readonly tenants = new FairQueue({
    what: 'evals',
    eachTenant: { places: 2, waiting: 126 },
    allTenants: { places: 16, waiting: 1024 },
    mayStart: (tenant) => cpuBudget.allows(tenant),
  })

  constructor(starter: InstanceStarter, record: (draft: EventDraft) => Recorded, openUsage: OpenUsage) {
    this.openUsage = openUsage
    this.starter = starter
    this.record = record
  }

  async evaluate(snippet: Snippet, signal: AbortSignal): Promise<Evaluated> {
    const { source, args, tenant, context } = snippet
    const call = new CallExchange(encodeCall({ op: 'eval', source, name: snippet.export, args }, context), '/eval')
    let release: (() => void) | undefined
    try {
      release = await (tenant === undefined ? this.semaphore.take(signal) : this.tenants.take(tenant, signal))
      snippet.beforeStart?.()
      return await this.run(call, snippet, signal)
    } catch (error) {
      if (signal.aborted) this.reportCut(call, snippet)
      throw error
    } finally {
      void Promise.allSettled([call.process?.gone]).then(release)
    }
  }

  /** An eval has no effect but its result, so it ends with its connection, whether the caller or a shutdown closed that. */
  private reportCut({ summary: request }: CallExchange, snippet: Snippet): void {
    const limit = this.cutLimitOf(snippet.tenant)
    if (!limit.take()) return
    const message = 'Ended an eval whose connection closed before it had a result'
    const suppressed = limit.takeRefused()
    this.recordFor(snippet, {
      type: 'cut',
      plugin: EVAL_PLUGIN,
      version: null,
      what: 'request',
      message,
      request,
      suppressed,
    })
  }

  private cutLimitOf(tenant: string | undefined): RateLimit {
    const limit = this.cutLimits.get(tenant) ?? new RateLimit(1, 10)
    this.cutLimits.set(tenant, limit)
    if (this.cutLimits.size > MAX_CUT_LIMITS) this.cutLimits.delete(this.cutLimits.keys().next().value)
    return limit
  }

  private recordFor({ tenant, actor }: Snippet, draft: EventDraft): Recorded {
    return this.record({ ...draft, ...(tenant && { tenant }), ...(actor && { actor }) })
  }

  private async run(call: CallExchange, snippet: Snippet, signal: AbortSignal): Promise<Evaluated> {
    const usage = this.openUsage(EVAL_PLUGIN, snippet.tenant)
    const owner = new SingleUseProcess((draft) => this.recordFor(snippet, withoutPluginText(draft)), usage)
    const { instance, failure } = await owner.load(toDeployment(snippet), this.starter, signal)
    call.meter = new RequestMeter({ usage }, instance.deployment.version)
    if (failure) {
      const error = await whyNotStarted(failure)
      call.meter.failed(call, error)
      throw error
    }
    const startedAt = performance.now()
    const giveUp = (): void => call.fail(signal.reason)
    if (signal.aborted) giveUp()
    else instance.sendPinned(call)
    signal.addEventListener('abort', giveUp)
    const [outcome] = await Promise.allSettled([call.result])
    signal.removeEventListener('abort', giveUp)
    const durationMs = Math.round((performance.now() - startedAt) * 10) / 10
    await end(instance, outcome.status === 'rejected' && outcome.reason?.code === 'PLUGIN_TIMEOUT')
    const { logs } = owner
    if (outcome.status === 'fulfilled') return { result: outcome.value, logs, durationMs }
    throw toFailure(outcome.reason, logs)
  }
}

async function whyNotStarted({ report }: EndedState): Promise<BulkheadError> {
  if (report === undefined) return shuttingDown()
  const { eventId } = await report
  const detail = 'The process ended before it could run the source. Try again.'
  return new BulkheadError('PLUGIN_START_FAILED', detail, { eventId })
}

/** A process that timed out is stopping. If it is in a loop, it gets the rest of its `blockMs`, so that the line is named. */
async function end(instance: Instance, timedOut: boolean): Promise<void> {
  if (timedOut) {
    const gone = Promise.allSettled([instance.gone])
    const { blockMs } = instance.deployment.manifest.limits
    void withTimeout(MAX_STRETCH_FACTOR * blockMs, gone).then((ended) => ended ?? instance.abandon())
    await withTimeout(LAST_OUTPUT_MS, gone)
  } else {
    instance.abandon()
    // Only now has all of its output been read.
    await instance.gone
  }
}

function toFailure({ code, message, extras }: BulkheadError, logs: CapturedLine[]): BulkheadError {
  const { error } = extras
  // Only an error from compiling has its place in front of its stack; one from `JSON.parse`, say, does not.
  const [, file, line] = /^(eval\.[jt]s):(\d{1,7})\n/.exec(error?.stack ?? '') ?? []
  if (code !== 'PLUGIN_ERROR' || error?.name !== 'SyntaxError' || file === undefined) {
    return new BulkheadError(code, message, { ...extras, logs })
  }
  const detail = `The source has a syntax error at ${file}:${line}: ${error.message}`
  return new BulkheadError('LOAD_FAILED', detail, { error, file, line: Number(line), logs })
}

function toDeployment({ manifest, source, sourceMap, tenant, functionGrant }: Snippet): Deployment {
  return {
    plugin: EVAL_PLUGIN,
    tenant,
    version: '0.0.0',
    manifest,
    entry: undefined,
    sourceMap,
    lean: !needsModules(source),
    fileCount: 0,
    env: {},
    masked: [],
    trust: 'restricted',
    permissions: manifest.permissions,
    traceExceptions: false,
    functionGrant: functionGrant ?? (() => ({ functions: [], tenant: undefined })),
    openBundle: async () => undefined,
  }
}

/** Events are stored, and a message, a function's name or a log line could each quote the source. */
function withoutPluginText(draft: EventDraft): EventDraft {
  if (draft.type === 'denied') return { ...draft, version: null }
  const { reason, line, file } = draft
  const message = reason === 'crash' ? 'Crashed' : draft.message
  const place =
    file && /^eval\.[jt]s$/.test(file)
      ? { file, stack: `at ${file}:${line}` }
      : { file: undefined, line: undefined, stack: null }
  return { ...draft, version: null, message, ...place, source: undefined, logTail: [] }
}
