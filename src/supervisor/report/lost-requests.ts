import { BulkheadError } from '../../contract/errors.js'
import type { Exchange } from '../requests/exchange.js'
import { withoutQuery } from '../requests/in-flight-requests.js'
import type { EventSink } from './event-sink.js'

/** Callers can cause these events at will, so after each the next refusals are gathered for this long. */
const GATHER_MS = 1000

/** Writes the `cut` events for one version's requests that ended while they waited for a process. */
export class LostRequests {
  private readonly events: EventSink
  private readonly of: { plugin: string; version: string }
  private gathered: { oldest: Exchange; error: BulkheadError; count: number } | undefined
  private timer: NodeJS.Timeout | undefined

  constructor(events: EventSink, { plugin, version }: { plugin: string; version: string }) {
    this.events = events
    this.of = { plugin, version }
  }

  /** For a refusal that the caller may never learn of, because it had hung up. */
  onLost(exchange: Exchange, error: BulkheadError): void {
    this.gathered ??= { oldest: exchange, error, count: 0 }
    this.gathered.count++
    if (this.timer === undefined) this.flush()
  }

  /** Fails the requests that a stop can wait for no longer. */
  failAll(exchanges: Exchange[], error: BulkheadError): void {
    const [oldest] = exchanges
    if (oldest === undefined) return
    const eventId = this.record(`A request was still waiting for a process. ${error.message}`, oldest, exchanges.length)
    const failure = new BulkheadError(error.code, error.message, { ...error.extras, eventId })
    for (const exchange of exchanges) exchange.fail(failure)
  }

  /** Writes at once what has been gathered. */
  flush(): void {
    const { gathered } = this
    clearTimeout(this.timer)
    this.gathered = this.timer = undefined
    if (gathered === undefined) return
    this.record(
      `A request whose caller had hung up never ran. ${gathered.error.message}`,
      gathered.oldest,
      gathered.count,
    )
    this.timer = setTimeout(() => this.flush(), GATHER_MS).unref()
  }

  private record(text: string, oldest: Exchange, count: number): string | undefined {
    const suppressed = count - 1
    const message = suppressed > 0 ? `${text} (and ${suppressed} more)` : text
    const request = withoutQuery(oldest.summary)
    return this.events.record({ type: 'cut', ...this.of, pid: null, what: 'request', message, request, suppressed })
      ?.event.id
  }
}
