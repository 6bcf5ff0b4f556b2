import { BulkheadError, type PluginError } from '../../contract/errors.js'
import type { EventDraft, RequestSummary } from '../../contract/events.js'
import { NO_HTTP_HANDLER, SNIPPET_FILE, type ThrownError } from '../../protocol/messages.js'
import type { Exit } from '../../sandbox/process/child.js'
import { withTimeout } from '../../util/with-timeout.js'
import type { Deployment } from '../deployment.js'
import type { ProcessChannel } from '../process/process-channel.js'
import { describeError, describeKillCause, type KillCause, remedy } from '../terminate/kill-cause.js'
import type { EventSink } from './event-sink.js'
import { createMask } from './mask.js'
import { type Location, StackMapper } from './stack-mapper.js'

/** A caller's error waits for its event to be durable, but not for a database that hangs. */
const WRITE_WAIT_MS = 1000

export interface KillReport extends Location {
  eventId: string | undefined
  message: string
  error: PluginError | undefined
}

export interface EndEvidence {
  exit: Exit
  thrown: PluginError | undefined
  /** Where the plugin's code was seen shortly before, in case the stack at its end shows none of it. */
  sampledStack: string | undefined
}

/** Writes the events and log lines of one process. */
export class Reporter {
  /** Of the process's latest kill event. */
  killEventId: string | undefined
  private readonly deployment: Deployment
  private readonly channel: ProcessChannel
  private readonly events: EventSink
  private readonly stacks: StackMapper

  constructor(
    deployment: Deployment,
    channel: ProcessChannel,
    events: EventSink,
    requestIdOf: (exchangeId: number) => string | undefined,
  ) {
    this.deployment = deployment
    this.channel = channel
    this.events = events
    const { appDir, sourceDir } = channel.child.home
    this.stacks = new StackMapper(appDir, createMask(deployment.masked), sourceDir, deployment.tenant)
    if (deployment.sourceMap) this.stacks.addSourceMap(SNIPPET_FILE, deployment.sourceMap)
    const { version } = deployment
    const { pid } = channel.child
    channel.output.sink = {
      mask: this.stacks.tidy,
      line: (level, message, exchangeId) =>
        events.log({ level, message, version, pid, requestId: exchangeId === 0 ? undefined : requestIdOf(exchangeId) }),
      dropped: (lines) => events.droppedLogs(lines),
    }
  }

  /** The plugin has been deleted, and this process has yet to end. */
  get pluginDeleted(): boolean {
    return this.events.deleted === true
  }

  /** `end` is missing for a timeout, which is reported while the process still runs. */
  async kill(cause: KillCause, request: RequestSummary | null, end?: EndEvidence): Promise<KillReport> {
    this.events.countKill?.(cause.reason)
    const exit = end?.exit
    const error = end?.thrown && (await this.stacks.error(end.thrown))
    const printed = error || !end ? undefined : this.channel.output.printedStack
    const sampled = end?.sampledStack
    let location = error ? await this.stacks.location(error.stack) : await this.locate(printed)
    if (sampled && (location.file === undefined || (printed && (await this.stacks.stopsAtResume(printed, sampled))))) {
      location = await this.locate(sampled)
    }
    const message = describeKillCause('error' in cause ? { ...cause, error } : cause)
    const recorded = this.events.record({
      ...this.draft('kill', message),
      ...(cause.reason === 'operator' && cause.actor !== undefined && { actor: cause.actor }),
      reason: cause.reason,
      limit: 'limit' in cause ? (cause.limit ?? null) : null,
      observed: 'observed' in cause ? (cause.observed ?? null) : null,
      exitCode: exit?.exitCode ?? null,
      signal: exit?.signal ?? null,
      request,
      ...location,
      logTail: [...this.channel.output.tail],
    })
    this.killEventId = recorded?.event.id
    if (recorded) await withTimeout(WRITE_WAIT_MS, recorded.written)
    const stopped = location.stack ? { name: 'Killed', message, stack: location.stack } : undefined
    return { ...location, eventId: recorded?.event.id, message, error: error ?? stopped }
  }

  /** Reports an error that the process lives through, and gives what its caller, if any, should get. */
  async exception(thrown: ThrownError, request: RequestSummary | null): Promise<BulkheadError> {
    if (thrown.name === NO_HTTP_HANDLER) {
      return new BulkheadError('NOT_FOUND', 'This plugin has no HTTP handler. Call its exports through the admin API.')
    }
    const firstChance = thrown.firstChance === true
    const admitted = this.events.admit(firstChance ? 'firstChance' : 'exception')
    const error = await this.stacks.error(thrown)
    const eventId =
      admitted &&
      this.events.record({
        ...this.draft('exception', describeError(error)),
        ...admitted,
        firstChance,
        request,
        ...(await this.stacks.location(error.stack, firstChance)),
      })?.event.id
    const cause = thrown.name === 'InvalidResponse' ? 'gave a response that is not valid HTTP' : 'threw an error'
    const { file, line } = this.stacks.place(error.stack)
    const fault = { message: describeError(error), file, line }
    return new BulkheadError('PLUGIN_ERROR', `The plugin ${cause}. ${remedy(eventId)}`, { eventId, error, fault })
  }

  denied(target: string, message: string, what?: string): void {
    const admitted = this.events.admit('denied')
    const { tidy } = this.stacks
    if (!admitted) return
    this.events.record({
      ...this.draft('denied', tidy(message)),
      ...admitted,
      target: tidy(target),
      ...(what && { what }),
    })
  }

  /** `others` is how many more pieces of work of that kind were cut with this one. */
  cut(
    what: string,
    message: string,
    request: RequestSummary | null,
    others: number,
  ): { eventId: string | undefined; written: Promise<void> } {
    const draft = this.draft('cut', others > 0 ? `${message} (and ${others} more)` : message)
    const logTail = [...this.channel.output.tail]
    const recorded = this.events.record({ ...draft, what, request, suppressed: others, logTail })
    return { eventId: recorded?.event.id, written: withTimeout(WRITE_WAIT_MS, Promise.resolve(recorded?.written)) }
  }

  private async locate(stack: string | undefined): Promise<Location> {
    const tidied = stack ? await this.stacks.error({ name: 'Error', message: '', stack }) : undefined
    return this.stacks.location(tidied?.stack)
  }

  private draft(type: EventDraft['type'], message: string): EventDraft {
    const { plugin, version } = this.deployment
    return { type, plugin, version, pid: this.channel.child.pid, message }
  }
}
