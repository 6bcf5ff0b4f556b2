import { ProtocolError, parseJson, parseNumber } from '../../protocol/decoder.js'
import { FIRST_PLUGIN_ID, Frame, type FrameType } from '../../protocol/frames.js'
import type { LoadReport, SelfUsage, ThrownError } from '../../protocol/messages.js'
import { RateLimit } from '../../util/rate-limit.js'
import type { InFlightRequests } from '../requests/in-flight-requests.js'
import type { HostCallDispatcher } from './host-call-dispatcher.js'
import { parseLoadReport, parseSelfUsage, parseThrown } from './parse-payloads.js'

const FOR_EXCHANGES: ReadonlySet<FrameType> = new Set([
  Frame.Response,
  Frame.Head,
  Frame.Data,
  Frame.End,
  Frame.Credit,
  Frame.Failed,
  Frame.Cancel,
])

/** What a process says about itself. `exchangeId` is the id of the request on whose behalf, or 0. */
export interface ReportListener {
  readonly loaded: boolean
  onPong(usage: SelfUsage | undefined): void
  onLoaded(report: LoadReport): void
  onNodeStyle(): void
  onLoadFailed(error: ThrownError): void
  onFatalError(error: ThrownError, exchangeId: number): void
  onThrown(error: ThrownError, exchangeId: number): void
  /** These two give false for a frame that no request in flight accounts for. */
  onJobStarted(kind: number, exchangeId: number): boolean
  onJobEnded(kind: number, exchangeId: number): boolean
}

/** Sorts the frames of one process, and throws a `ProtocolError` on any that it has no business sending. */
export class FrameRouter {
  private readonly requests: InFlightRequests
  private readonly hostCalls: HostCallDispatcher
  private readonly listener: ReportListener
  /** Frames that no open exchange asked for. */
  private readonly strays = new RateLimit(50_000, 200_000)

  constructor(requests: InFlightRequests, hostCalls: HostCallDispatcher, listener: ReportListener) {
    this.requests = requests
    this.hostCalls = hostCalls
    this.listener = listener
  }

  onFrame(type: FrameType, id: number, data: Buffer, start: number, end: number): void {
    const { listener } = this
    if (FOR_EXCHANGES.has(type) && this.requests.onFrame(type, id, data, start, end)) return
    if (id >= FIRST_PLUGIN_ID && this.hostCalls.onFrame(type, id, data, start, end)) return
    const isJob = type === Frame.JobStarted || type === Frame.JobEnded
    if (type === Frame.JobStarted && listener.onJobStarted(parseNumber(data, start, end), id)) return
    if (type === Frame.JobEnded && listener.onJobEnded(parseNumber(data, start, end), id)) return
    const cost = 1 + (end - start) / (FOR_EXCHANGES.has(type) ? 1024 : 64)
    if (!this.strays.take(cost)) throw new ProtocolError('a flood of frames that nothing asked for')
    if (type === Frame.Pong) {
      listener.onPong(end > start ? parseSelfUsage(parseJson(data, start, end)) : undefined)
    } else if (type === Frame.Loaded && !listener.loaded) {
      listener.onLoaded(parseLoadReport(parseJson(data, start, end)))
    } else if (type === Frame.LoadFailed && !listener.loaded) {
      listener.onLoadFailed(parseThrown(parseJson(data, start, end)))
    } else if (type === Frame.NodeStyle) {
      listener.onNodeStyle()
    } else if (type === Frame.FatalError) {
      listener.onFatalError(parseThrown(parseJson(data, start, end)), id)
    } else if (type === Frame.Thrown) {
      listener.onThrown(parseThrown(parseJson(data, start, end)), id)
    } else if (!FOR_EXCHANGES.has(type) && !isJob) {
      throw new ProtocolError('a frame that only the host may send')
    }
  }
}
