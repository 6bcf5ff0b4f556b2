import type { BulkheadError } from '../../contract/errors.js'
import type { Exchange } from '../requests/exchange.js'
import { withoutQuery } from '../requests/in-flight-requests.js'
import type { EventSink } from './event-sink.js'

/** Reports a request that was refused while it waited for a process, when its caller had hung up and may never learn that. */
export class LostRequests {
  private readonly events: EventSink
  private readonly of: { plugin: string; version: string }

  constructor(events: EventSink, { plugin, version }: { plugin: string; version: string }) {
    this.events = events
    this.of = { plugin, version }
  }

  onLost(exchange: Exchange, error: BulkheadError): void {
    const admitted = this.events.admit('cut')
    if (admitted === undefined) return
    const message = `A request whose caller had hung up never ran. ${error.message}`
    const request = withoutQuery(exchange.summary)
    this.events.record({ type: 'cut', ...this.of, pid: null, what: 'request', message, request, ...admitted })
  }
}
