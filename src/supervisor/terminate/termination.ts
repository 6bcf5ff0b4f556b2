import type { BulkheadError } from '../../contract/errors.js'
import type { Limits } from '../../contract/manifest.js'
import type { Exit } from '../../sandbox/process/child.js'
import type { ProcessChannel } from '../process/process-channel.js'
import type { KillReport, Reporter } from '../report/reporter.js'
import type { Exchange } from '../requests/exchange.js'
import type { InFlightRequests } from '../requests/in-flight-requests.js'
import { blameOf, culpritOf, type FatalError, findCause, type KillDecision } from './exit-cause.js'
import { errorForBystander, errorForCulprit, type KillCause } from './kill-cause.js'
import { decideRetry } from './retry-decision.js'

/** Last words older than this were about a signal that the process survived. */
const FATAL_ERROR_MS = 1000

/** What is left of a process. */
export interface TerminationResult {
  /** Missing after a normal stop. */
  cause?: KillCause
  /** False when the process had its event earlier, for a timeout. */
  firstReport: boolean
  report?: Promise<KillReport>
  /** The requests that must run in another process, oldest first. */
  moving: Exchange[]
  failing: { exchange: Exchange; error: Promise<BulkheadError> }[]
}

/** The one way out for a process: the first reason sticks, then comes the kill, then the report. */
export class Termination {
  fatalError: FatalError | undefined
  decision: KillDecision | undefined
  /** The host has asked for this end, and it is not the plugin's fault. */
  expected = false
  private readonly channel: ProcessChannel
  private readonly requests: InFlightRequests
  private readonly reporter: Reporter
  private report: Promise<KillReport> | undefined

  constructor(channel: ProcessChannel, requests: InFlightRequests, reporter: Reporter) {
    this.channel = channel
    this.requests = requests
    this.reporter = reporter
  }

  async kill(decision: KillDecision): Promise<void> {
    if (this.decision) return
    this.decision = decision
    const wantsStack = decision.stuck || decision.cause.reason === 'cpu'
    if (wantsStack && !decision.error) await this.channel.interrupt()
    await this.channel.child.kill()
  }

  /** Fails one request. The process's event is written at once, and its real end adds no other. */
  async timeOut(exchange: Exchange, cause: KillCause): Promise<void> {
    this.report ??= this.reporter.kill(cause, this.requests.summaryOf(exchange.id))
    this.requests.withdraw(exchange)
    exchange.body?.detach()
    exchange.fail(errorForCulprit(cause, (await this.report).eventId))
  }

  conclude(realExit: Exit, process: { loaded: boolean; usedMb: number }, limits: Limits): TerminationResult {
    // The SIGINT that fetches a stack is the first step of the host's kill; whether it or SIGKILL lands is a race.
    const interrupted = this.channel.output.expectStack && realExit.signal === 'SIGINT'
    const exit = interrupted ? { exitCode: null, signal: 'SIGKILL' } : realExit
    const marker = this.channel.readMarker()
    const fatalError =
      this.fatalError && performance.now() - this.fatalError.at < FATAL_ERROR_MS ? this.fatalError : undefined
    const info = { ...process, exit, fatalError, stderrTail: this.channel.output.stderrTail }
    const normal = this.expected && !(fatalError && exit.exitCode !== 0)
    const decision = this.decision ?? (normal ? undefined : findCause(info, limits))
    const culprit = decision ? culpritOf(decision, marker, this.requests.open.values()) : 0
    const firstReport = this.report === undefined
    if (decision)
      this.report ??= this.reporter.kill(decision.cause, this.requests.summaryOf(culprit), exit, decision.error)

    const { report } = this
    const outcome: TerminationResult = { cause: decision?.cause, firstReport, report, moving: [], failing: [] }
    for (const exchange of this.requests.takeAll()) {
      const started = exchange.id <= marker.lastStarted
      const repeatable = !exchange.pinned && exchange.inflow === undefined && (exchange.body?.repeatable ?? true)
      const { safe, suspect, moves } = exchange
      const blame = decision ? blameOf(exchange, decision.cause, culprit, started) : 'another'
      const retry = decideRetry({ started, safe, repeatable, suspect, moves }, blame)
      if (retry === 'move' || retry === 'isolate') {
        exchange.moves++
        exchange.suspect ||= retry === 'isolate'
        outcome.moving.push(exchange)
        continue
      }
      const error = Promise.resolve(report).then((told) =>
        retry === 'blame' && decision
          ? errorForCulprit(decision.cause, told?.eventId, told?.error)
          : errorForBystander(told?.eventId),
      )
      outcome.failing.push({ exchange, error })
    }
    return outcome
  }
}
