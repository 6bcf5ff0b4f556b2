import { messageOf } from '../../contract/errors.js'
import type { Logger } from '../../contract/logger.js'
import { ChannelStream } from '../../protocol/channel-stream.js'
import { ProtocolError, parseJson, parseNumber } from '../../protocol/decoder.js'
import { WINDOW_BYTES } from '../../protocol/flow.js'
import { Frame, type FrameType, MAX_PAYLOAD_BYTES } from '../../protocol/frames.js'
import {
  type HostCall,
  type HostCallResult,
  JsonText,
  MAX_PENDING_HOST_CALLS,
  type Service,
  ServiceError,
} from '../../protocol/host-call.js'
import type { FrameWriter } from '../../protocol/writer.js'
import type { Deployment } from '../deployment.js'
import type { Reporter } from '../report/reporter.js'
import type { Exchange } from '../requests/exchange.js'
import { HeldAnswers } from './held-answers.js'
import { HostWaits } from './host-waits.js'
import type { ProcessChannel } from './process-channel.js'

/** What the host offers to plugins. */
export interface Services {
  byName: Record<string, Service>
  /** Certificates, as PEM, that plugins with a network grant trust besides Node's own. */
  extraCa?: string
  log: Logger
}

/** Performs the host calls of one process, and carries the streams that they open. */
export class HostCallDispatcher {
  readonly waits = new HostWaits((exchangeId) => this.exchangeOf(exchangeId) !== undefined)
  private readonly services: Services
  private readonly deployment: Deployment
  private readonly reporter: Reporter
  private readonly writer: FrameWriter
  private readonly channel: ProcessChannel
  private readonly pending = new Map<number, AbortController>()
  /** The pending calls that have had no notice yet. */
  private readonly unheard = new Set<number>()
  private readonly streams = new Map<number, ChannelStream>()
  /** The most that were open at once. Each may have left a window of data in the channel. */
  private mostStreams = 0
  private readonly heldAnswers: HeldAnswers
  private readonly findExchange: (id: number) => Exchange | undefined

  constructor(
    services: Services,
    deployment: Deployment,
    channel: ProcessChannel,
    reporter: Reporter,
    findExchange: (id: number) => Exchange | undefined,
  ) {
    this.findExchange = findExchange
    this.heldAnswers = new HeldAnswers(channel.writer)
    this.services = services
    this.deployment = deployment
    this.reporter = reporter
    this.writer = channel.writer
    this.channel = channel
    void channel.closed.then(() => this.close())
  }

  /** Takes a frame whose id the plugin chose. False means that nothing was waiting for it. */
  onFrame(type: FrameType, id: number, data: Buffer, start: number, end: number): boolean {
    // Host calls and credit make the host write, and a process can send both without ever reading.
    const windows = 2 * this.deployment.manifest.instances.concurrency + MAX_PENDING_HOST_CALLS + this.mostStreams
    if (this.channel.unsentBytes - this.heldAnswers.bytes > windows * WINDOW_BYTES)
      throw new ProtocolError('asks whose answers it does not read')
    if (type === Frame.HostCall) {
      this.accept(id, parseJson(data, start, end))
      return true
    }
    const stream = this.streams.get(id)
    if (stream === undefined) {
      if (type === Frame.Cancel) this.pending.get(id)?.abort()
      return false
    }
    if (type === Frame.Data) stream.onData(data, start, end)
    else if (type === Frame.End) stream.onEnd()
    else if (type === Frame.Credit) stream.onCredit(parseNumber(data, start, end))
    else if (type === Frame.Cancel) stream.onCancel()
    else return false
    return true
  }

  private accept(id: number, call: unknown): void {
    if (!isHostCall(call)) throw new ProtocolError('an ask that names no service')
    if (this.pending.has(id) || this.streams.has(id)) throw new ProtocolError('an ask with an id that is in use')
    if (this.unheard.size >= MAX_PENDING_HOST_CALLS)
      throw new ProtocolError(`over ${MAX_PENDING_HOST_CALLS} asks at once`)
    const controller = new AbortController()
    this.pending.set(id, controller)
    this.unheard.add(id)
    this.waits.begin(id, call, this.channel.readAt)
    void this.serve(id, call, controller.signal)
      .catch((error: unknown) => encode({ error: this.describe(error, controller.signal) }))
      .then((answer) => {
        this.pending.delete(id)
        this.unheard.delete(id)
        this.waits.end(id, performance.now())
        this.writer.bytes(Frame.HostCallResult, id, answer)
        this.heldAnswers.onWritten(id, answer.length)
      })
  }

  private async serve(id: number, call: HostCall, signal: AbortSignal): Promise<Buffer> {
    const { byName } = this.services
    const service = Object.hasOwn(byName, call.service) ? byName[call.service] : undefined
    if (service === undefined) throw new ServiceError('ENOSYS', 'The host has no such service')
    const { plugin, version, tenant, trust, permissions, manifest, trial } = this.deployment
    const value = await service(call, {
      plugin,
      version,
      tenant,
      trust,
      permissions,
      limits: manifest.limits,
      process: this,
      deployment: this.deployment,
      trial: trial ? this : undefined,
      deleted: this.reporter.pluginDeleted,
      signal,
      functionGrant: this.deployment.functionGrant,
      inFlight: (exchangeId) => {
        const exchange = this.exchangeOf(exchangeId)
        return exchange && { requestId: exchange.summary.id, context: exchange.context }
      },
      denied: (target, message, what) => this.reporter.denied(target, message, what),
      holdUntilSent: (release) => this.heldAnswers.hold(id, release),
      notify: (notice) => {
        this.unheard.delete(id)
        this.writer.bytes(Frame.HostCallResult, id, encode({ notice }))
      },
      openStream: () => {
        signal.throwIfAborted()
        const stream = new ChannelStream(this.writer, id)
        this.streams.set(id, stream)
        this.mostStreams = Math.max(this.mostStreams, this.streams.size)
        return stream.once('close', () => this.streams.delete(id))
      },
    })
    const answer = value instanceof JsonText ? Buffer.from(`{"value":${value.text}}`) : encode({ value })
    if (answer.length <= MAX_PAYLOAD_BYTES) return answer
    throw new ServiceError('EMSGSIZE', `The answer takes over ${MAX_PAYLOAD_BYTES} bytes. Ask for less at a time.`)
  }

  /** The id is the process's word. */
  private exchangeOf(id: unknown): Exchange | undefined {
    return Number.isInteger(id) ? this.findExchange(id as number) : undefined
  }

  private describe(error: unknown, signal: AbortSignal): { code: string; message: string } {
    if (error instanceof ServiceError) return { code: error.code, message: error.message }
    if (signal.aborted) return { code: 'ECANCELED', message: 'The operation was cancelled' }
    this.services.log.error({ plugin: this.deployment.plugin, error: messageOf(error) }, 'a service failed')
    return { code: 'EIO', message: 'The host failed to do this. Its log has the cause.' }
  }

  private close(): void {
    for (const controller of this.pending.values()) controller.abort()
    for (const stream of this.streams.values()) stream.destroy()
    this.heldAnswers.close()
  }
}

function isHostCall(value: unknown): value is HostCall {
  return typeof (value as Partial<HostCall> | null)?.service === 'string'
}

function encode(answer: HostCallResult): Buffer {
  return Buffer.from(JSON.stringify(answer))
}
