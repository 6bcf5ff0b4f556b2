// Reports the work that a stop had to end. A kill has its own event, which stands for all that it ended.
import { BulkheadError } from '../../contract/errors.js'
import { JobKind } from '../../protocol/messages.js'
import type { Reporter } from '../report/reporter.js'
import type { Exchange } from '../requests/exchange.js'
import { withoutQuery } from '../requests/in-flight-requests.js'
import type { Jobs, Unfinished } from '../requests/jobs.js'

export type CutWork = 'request' | 'stream' | 'waitUntil' | 'stop' | 'objects'

/** The `cut` events of one process. Each stands for all work of one kind that was ended at one moment. */
export class Cuts {
  private readonly reporter: Reporter
  private readonly jobs: Jobs
  /** Requests that have been in an event already, whatever becomes of their handlers. */
  private readonly reported = new Set<number>()
  private readonly writes: Promise<void>[] = []

  constructor(reporter: Reporter, jobs: Jobs) {
    this.reporter = reporter
    this.jobs = jobs
  }

  get written(): Promise<unknown> {
    return Promise.all(this.writes)
  }

  noteReported(exchange: Exchange): void {
    this.reported.add(exchange.id)
  }

  /** Fails each of `exchanges` with `error`. `why` is for the operator. */
  failAll(exchanges: Exchange[], error: BulkheadError, why: string): void {
    for (const what of ['request', 'stream'] as const) {
      const cut = exchanges.filter(({ inflow }) => (inflow === undefined) === (what === 'request'))
      const noun = what === 'request' ? 'A request had no answer yet' : 'A response was still streaming'
      const request = cut[0] ? withoutQuery(cut[0].summary) : null
      const eventId = this.record(what, `${noun}. ${why}`, { count: cut.length, request })
      for (const exchange of cut) {
        this.noteReported(exchange)
        // It has had its answer, and the plugin did nothing wrong.
        if (what === 'stream') exchange.meter = undefined
        exchange.fail(new BulkheadError(error.code, error.message, { ...error.extras, eventId }))
      }
    }
  }

  /** Call once the process has ended for no fault of its own. `forced` says that it did not exit by itself. */
  afterStop(objects: number, forced: boolean): void {
    const { jobs } = this
    const handlers = jobs.unfinished(JobKind.Handler, this.reported)
    const promises = jobs.unfinished(JobKind.WaitUntil)
    this.record(
      'request',
      'The handler of a request whose caller had left was still at work when its process stopped',
      handlers,
    )
    this.record('waitUntil', 'A promise given to ctx.waitUntil had not settled when its process had to stop', promises)
    this.record('objects', 'An object was still leased when its process stopped', { count: objects, request: null })
    if (forced) {
      const message = 'The clean-up (stop(), or a SIGTERM listener) had not finished when its process had to stop'
      this.record('stop', message, jobs.unfinished(JobKind.CleanUp))
    }
  }

  private record(what: CutWork, message: string, { count, request }: Unfinished): string | undefined {
    if (count === 0) return undefined
    const { eventId, written } = this.reporter.cut(what, message, request, count - 1)
    this.writes.push(written)
    return eventId
  }
}
