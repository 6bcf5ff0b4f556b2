import type { BulkheadError } from '../../contract/errors.js'
import type { Limits } from '../../contract/manifest.js'
import type { Exit } from '../../sandbox/process/child.js'
import type { Link } from '../process/process-channel.js'
import type { KillReport, Reporter } from '../report/reporter.js'
import type { Exchange } from '../requests/exchange.js'
import type { Traffic } from '../requests/in-flight-requests.js'
import { blameOf, culpritOf, type Finding, findCause, type LastWords } from './exit-cause.js'
import { errorForBystander, errorForCulprit, type Verdict } from './kill-cause.js'
import { fateOf } from './retry-decision.js'

/** Last words older than this were about a signal that the process survived. */
const LAST_WORDS_MS = 1000

/** What is left of a process. */
export interface Outcome {
  /** Missing after a normal stop. */
  verdict?: Verdict
  /** False when the process had its event earlier, for a timeout. */
  firstReport: boolean
  report?: Promise<KillReport>
  /** The requests that must run in another process, oldest first. */
  moving: Exchange[]
  failing: { exchange: Exchange; error: Promise<BulkheadError> }[]
}

/** The one way out for a process: the first reason sticks, then comes the kill, then the report. */
export class Ending {
  lastWords: LastWords | undefined
  finding: Finding | undefined
  /** The host has asked for this end, and it is not the plugin's fault. */
  expected = false
  private readonly link: Link
  private readonly traffic: Traffic
  private readonly reporter: Reporter
  private report: Promise<KillReport> | undefined

  constructor(link: Link, traffic: Traffic, reporter: Reporter) {
    this.link = link
    this.traffic = traffic
    this.reporter = reporter
  }

  async condemn(finding: Finding): Promise<void> {
    if (this.finding) return
    this.finding = finding
    const wantsStack = finding.stuck || finding.verdict.reason === 'cpu'
    if (wantsStack && !finding.error) await this.link.interrupt()
    await this.link.child.kill()
  }

  /** Fails one request. The process's event is written at once, and its real end adds no other. */
  async timeOut(exchange: Exchange, verdict: Verdict): Promise<void> {
    this.report ??= this.reporter.kill(verdict, this.traffic.summaryOf(exchange.id))
    this.traffic.withdraw(exchange)
    exchange.body?.detach()
    exchange.fail(errorForCulprit(verdict, (await this.report).eventId))
  }

  conclude(realExit: Exit, process: { loaded: boolean; usedMb: number }, limits: Limits): Outcome {
    // The SIGINT that fetches a stack is the first step of the host's kill; whether it or SIGKILL lands is a race.
    const interrupted = this.link.output.expectStack && realExit.signal === 'SIGINT'
    const exit = interrupted ? { exitCode: null, signal: 'SIGKILL' } : realExit
    const marker = this.link.readMarker()
    const lastWords =
      this.lastWords && performance.now() - this.lastWords.at < LAST_WORDS_MS ? this.lastWords : undefined
    const remains = { ...process, exit, lastWords, stderrTail: this.link.output.stderrTail }
    const normal = this.expected && !(lastWords && exit.exitCode !== 0)
    const finding = this.finding ?? (normal ? undefined : findCause(remains, limits))
    const culprit = finding ? culpritOf(finding, marker, this.traffic.open.values()) : 0
    const firstReport = this.report === undefined
    if (finding)
      this.report ??= this.reporter.kill(finding.verdict, this.traffic.summaryOf(culprit), exit, finding.error)

    const { report } = this
    const outcome: Outcome = { verdict: finding?.verdict, firstReport, report, moving: [], failing: [] }
    for (const exchange of this.traffic.takeAll()) {
      const started = exchange.id <= marker.lastStarted
      const repeatable = !exchange.pinned && exchange.inflow === undefined && (exchange.body?.repeatable ?? true)
      const { safe, suspect, moves } = exchange
      const blame = finding ? blameOf(exchange, finding.verdict, culprit, started) : 'another'
      const fate = fateOf({ started, safe, repeatable, suspect, moves }, blame)
      if (fate === 'move' || fate === 'isolate') {
        exchange.moves++
        exchange.suspect ||= fate === 'isolate'
        outcome.moving.push(exchange)
        continue
      }
      const error = Promise.resolve(report).then((told) =>
        fate === 'blame' && finding
          ? errorForCulprit(finding.verdict, told?.eventId, told?.error)
          : errorForBystander(told?.eventId),
      )
      outcome.failing.push({ exchange, error })
    }
    return outcome
  }
}
