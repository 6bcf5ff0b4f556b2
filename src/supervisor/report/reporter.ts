import { BulkheadError, type PluginError } from '../../contract/errors.js'
import type { EventDraft, RequestSummary } from '../../contract/events.js'
import { NO_HTTP_HANDLER, SNIPPET_FILE, type ThrownError } from '../../protocol/messages.js'
import type { Exit } from '../../sandbox/process/child.js'
import { within } from '../../util/with-timeout.js'
import type { Deployment } from '../deployment.js'
import type { Link } from '../process/process-channel.js'
import { describeError, describeVerdict, remedy, type Verdict } from '../terminate/kill-cause.js'
import type { Journal } from './event-sink.js'
import { createMask } from './mask.js'
import { type Evidence, Examiner } from './stack-mapper.js'

/** A caller's error waits for its event to be durable, but not for a database that hangs. */
const WRITE_WAIT_MS = 1000

export interface KillReport extends Evidence {
  eventId: string | undefined
  message: string
  error: PluginError | undefined
}

/** Writes the events and log lines of one process. */
export class Reporter {
  /** Of the process's one kill event, once it has that. */
  killEventId: string | undefined
  private readonly deployment: Deployment
  private readonly link: Link
  readonly journal: Journal
  private readonly examiner: Examiner

  constructor(deployment: Deployment, link: Link, journal: Journal) {
    this.deployment = deployment
    this.link = link
    this.journal = journal
    this.examiner = new Examiner(link.child.home.appDir, createMask(deployment.masked))
    if (deployment.sourceMap) this.examiner.addSourceMap(SNIPPET_FILE, deployment.sourceMap)
    link.output.sink = {
      mask: this.examiner.tidy,
      line: (level, message) => journal.log(level, message, deployment.version, link.child.pid),
      dropped: (lines) => journal.droppedLogs(lines),
    }
  }

  /** `exit` is missing for a timeout, which is reported while the process still runs. */
  async kill(verdict: Verdict, request: RequestSummary | null, exit?: Exit, thrown?: PluginError): Promise<KillReport> {
    const printed = exit && this.link.output.printedStack
    const raw = thrown ?? (printed ? { name: 'Error', message: '', stack: printed } : undefined)
    const tidied = raw && (await this.examiner.error(raw))
    const evidence = await this.examiner.evidence(tidied?.stack)
    const error = thrown && tidied
    const message = describeVerdict('error' in verdict ? { ...verdict, error } : verdict)
    const recorded = this.journal.record({
      ...this.draft('kill', message),
      reason: verdict.reason,
      limit: 'limit' in verdict ? (verdict.limit ?? null) : null,
      observed: 'observed' in verdict ? (verdict.observed ?? null) : null,
      exitCode: exit?.exitCode ?? null,
      signal: exit?.signal ?? null,
      request,
      ...evidence,
      logTail: [...this.link.output.tail],
    })
    this.killEventId = recorded?.event.id
    if (recorded) await within(WRITE_WAIT_MS, recorded.written)
    const stopped = evidence.stack ? { name: 'Killed', message, stack: evidence.stack } : undefined
    return { ...evidence, eventId: recorded?.event.id, message, error: error ?? stopped }
  }

  /** Reports an error that the process lives through, and gives what its caller, if any, should get. */
  async exception(thrown: ThrownError, request: RequestSummary | null): Promise<BulkheadError> {
    if (thrown.name === NO_HTTP_HANDLER) {
      return new BulkheadError('NOT_FOUND', 'This plugin has no HTTP handler. Call its exports through the admin API.')
    }
    const firstChance = thrown.firstChance === true
    const admitted = this.journal.admit(firstChance ? 'firstChance' : 'exception')
    const error = await this.examiner.error(thrown)
    const eventId =
      admitted &&
      this.journal.record({
        ...this.draft('exception', describeError(error)),
        ...admitted,
        firstChance,
        request,
        ...(await this.examiner.evidence(error.stack, firstChance)),
      })?.event.id
    const cause = thrown.name === 'InvalidResponse' ? 'gave a response that is not valid HTTP' : 'threw an error'
    return new BulkheadError('PLUGIN_ERROR', `The plugin ${cause}. ${remedy(eventId)}`, { eventId, error })
  }

  denied(target: string, message: string): void {
    const admitted = this.journal.admit('denied')
    const { tidy } = this.examiner
    if (admitted) this.journal.record({ ...this.draft('denied', tidy(message)), ...admitted, target: tidy(target) })
  }

  private draft(type: EventDraft['type'], message: string): EventDraft {
    const { plugin, version } = this.deployment
    return { type, plugin, version, pid: this.link.child.pid, message }
  }
}
