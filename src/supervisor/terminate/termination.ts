import type { BulkheadError } from '../../contract/errors.js'
import type { Limits } from '../../contract/manifest.js'
import type { ProcessChannel } from '../process/process-channel.js'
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
  /** A process has one kill event at most. */
  private report: Promise<KillReport> | undefined

  constructor(channel: ProcessChannel, requests: InFlightRequests, reporter: Reporter) {
    this.channel = channel
    this.requests = requests
    this.reporter = reporter
  }

  /** First fetches the stack, if that will explain `decision`. */
  async kill(decision?: KillDecision): Promise<void> {
    const wantsStack = decision && !decision.error && (decision.stuck || decision.cause.reason === 'cpu')
    if (wantsStack) await this.channel.interrupt()
    await this.channel.child.kill()
  }

  /** Fails one request. The process's event is written at once, and its real end adds no other. */
  async timeOut(exchange: Exchange, cause: KillCause): Promise<void> {
    this.report ??= this.reporter.kill(cause, this.requests.summaryOf(exchange.id))
    this.requests.withdraw(exchange)
    exchange.body?.detach()
    exchange.fail(errorForCulprit(cause, (await this.report).eventId))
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
    const timedOutEarlier = this.report !== undefined
    if (decision) this.report ??= this.reporter.kill(decision.cause, requests.summaryOf(culprit), exit, decision.error)

    const { report } = this
    const cause = decision?.cause
    const countsAsFault = cause !== undefined && isFault(cause.reason) && !timedOutEarlier
    const result: TerminationResult = {
      state: { phase: 'ended', cause, report, countsAsFault },
      moving: [],
      failing: [],
    }
    for (const exchange of requests.takeAll()) {
      const started = exchange.id <= marker.lastStarted
      const { safe, repeatable, suspect, moves } = exchange
      const blame = cause ? blameOf(exchange, cause, culprit, started) : 'another'
      const retry = decideRetry({ started, safe, repeatable, suspect, moves }, blame)
      if (retry === 'move' || retry === 'isolate') {
        exchange.moves++
        exchange.suspect ||= retry === 'isolate'
        result.moving.push(exchange)
        continue
      }
      const error = Promise.resolve(report).then((reported) =>
        retry === 'blame' && cause
          ? errorForCulprit(cause, reported?.eventId, reported?.error)
          : errorForBystander(reported?.eventId),
      )
      result.failing.push({ exchange, error })
    }
    return result
  }
}

/** Undefined for a normal end: one that the host asked for, and in which the plugin did not crash. */
function finalDecision(last: ProcessState, info: ExitInfo, limits: Limits): KillDecision | undefined {
  if (last.phase === 'killed') return last.decision
  const crashed = info.fatalError !== undefined && info.exit.exitCode !== 0
  return last.phase === 'exited' || crashed ? findCause(info, limits) : undefined
}
