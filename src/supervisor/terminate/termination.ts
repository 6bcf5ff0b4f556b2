import type { BulkheadError } from '../../contract/errors.js'
import type { Limits } from '../../contract/manifest.js'
import type { ResourceMonitor } from '../monitor/resource-monitor.js'
import type { Marker, ProcessChannel, StackSample } from '../process/process-channel.js'
import type { EndedState, ProcessState } from '../process/process-state.js'
import type { KillReport, Reporter } from '../report/reporter.js'
import type { Exchange } from '../requests/exchange.js'
import type { InFlightRequests } from '../requests/in-flight-requests.js'
import { blameOf, culpritOf, type ExitInfo, findCause, type KillDecision } from './exit-cause.js'
import { errorForBystander, errorForCulprit, isFault, type KillCause } from './kill-cause.js'
import { decideRetry } from './retry-decision.js'

/** A `FatalError` frame older than this was about a signal that the process survived. */
const FATAL_ERROR_MS = 1000

export interface TerminationResult {
  state: EndedState
  /** The requests that must run in another process, oldest first. */
  moving: Exchange[]
  failing: { exchange: Exchange; error: Promise<BulkheadError> }[]
}

/** The one way out for a process: the kill, then the kill event, then an answer or a retry for each request in it. */
export class Termination {
  private readonly channel: ProcessChannel
  private readonly requests: InFlightRequests
  private readonly reporter: Reporter
  private readonly monitor: ResourceMonitor
  /** All requests that time out in one process share one event. */
  private timeoutReport: Promise<KillReport> | undefined

  constructor(channel: ProcessChannel, requests: InFlightRequests, reporter: Reporter, monitor: ResourceMonitor) {
    this.channel = channel
    this.requests = requests
    this.reporter = reporter
    this.monitor = monitor
  }

  /** First fetches the stack, if that will explain `decision`. */
  async kill(decision?: KillDecision): Promise<void> {
    const wantsStack = decision && !decision.error && (decision.stuck || decision.cause.reason === 'cpu')
    this.monitor.readLastCpu()
    if (wantsStack) {
      await this.channel.interrupt()
      this.monitor.readLastCpu()
    }
    await this.channel.child.kill()
  }

  /** Fails one request, and writes its event at once. The process lives on, and a later kill has an event of its own. */
  async timeOut(exchange: Exchange, cause: KillCause): Promise<void> {
    this.timeoutReport ??= this.reporter.kill(cause, this.requests.summaryOf(exchange.id))
    this.requests.withdraw(exchange)
    exchange.body?.detach()
    exchange.fail(errorForCulprit(cause, await this.timeoutReport))
  }

  /** Call once, when the process has exited and all of its output has been read. */
  conclude(last: ProcessState, seen: Omit<ExitInfo, 'stderrTail'>, limits: Limits): TerminationResult {
    const { channel, requests } = this
    const { expectStack, stderrTail } = channel.output
    // The SIGINT that fetches a stack is the first step of the host's kill; whether it or SIGKILL lands is a race.
    const exit = expectStack && seen.exit.signal === 'SIGINT' ? { exitCode: null, signal: 'SIGKILL' } : seen.exit
    const marker = channel.readMarker()
    const fatalError =
      seen.fatalError && performance.now() - seen.fatalError.at < FATAL_ERROR_MS ? seen.fatalError : undefined
    const decision = finalDecision(last, { ...seen, exit, fatalError, stderrTail }, limits)
    const culprit = decision ? culpritOf(decision, marker, requests.list()) : 0
    const cause = decision?.cause
    const sampledStack = cause && stackOf(cause, channel.readStackSample(), marker, culprit)
    const evidence = { exit, thrown: decision?.error, sampledStack }
    const report = cause ? this.reporter.kill(cause, requests.summaryOf(culprit), evidence) : this.timeoutReport
    const countsAsFault = cause !== undefined && isFault(cause.reason)
    const result: TerminationResult = {
      state: { phase: 'ended', cause, report, countsAsFault },
      moving: [],
      failing: [],
    }
    for (const exchange of requests.takeAll()) {
      const started = exchange.id <= marker.lastStarted
      const { repeatable, suspect, moves } = exchange
      // Nobody waits for a second run.
      const safe = exchange.safe && exchange.caller !== 'gone'
      const blame = cause ? blameOf(exchange, cause, culprit, started) : 'another'
      const retry = decideRetry({ started, safe, repeatable, suspect, moves }, blame)
      if (retry === 'move' || retry === 'isolate') {
        exchange.moves++
        exchange.suspect ||= retry === 'isolate'
        result.moving.push(exchange)
        continue
      }
      const error = Promise.resolve(report).then((reported) =>
        retry === 'blame' && cause ? errorForCulprit(cause, reported) : errorForBystander(reported?.eventId),
      )
      result.failing.push({ exchange, error })
    }
    return result
  }
}

/** A sample counts only if it is of the very stretch that blocked, or of the request that used the CPU. A run is alone. */
function stackOf(
  cause: KillCause,
  sample: StackSample | undefined,
  marker: Marker,
  culprit: number,
): string | undefined {
  if (cause.reason === 'timeout') return cause.ofRun ? sample?.stack : undefined
  if (cause.reason === 'blocked') return sample?.stretch === marker.stretch ? sample.stack : undefined
  return cause.reason === 'cpu' && sample?.exchangeId === culprit ? sample.stack : undefined
}

/** Undefined for a normal end: one that the host asked for, and in which the plugin did not crash. */
function finalDecision(last: ProcessState, info: ExitInfo, limits: Limits): KillDecision | undefined {
  if (last.phase === 'killed') return last.decision
  // A SIGTERM listener may end its process with any code, or by raising the signal again.
  const askedToExit = info.cleaningUp && info.fatalError?.error.name === 'Exit'
  const crashed = info.fatalError !== undefined && info.exit.exitCode !== 0 && !askedToExit
  return last.phase === 'exited' || crashed ? findCause(info, limits) : undefined
}
