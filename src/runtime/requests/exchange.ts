import type { AsyncResource } from 'node:async_hooks'
import { Inflow, Outflow, type StreamPeer, WINDOW_BYTES } from '../../protocol/flow.js'
import { Frame, type FrameType } from '../../protocol/frames.js'
import { JobKind } from '../../protocol/messages.js'
import { streams, writer } from '../channel.js'
import { describeThrown } from '../errors/thrown.js'
import { collectIfOverLimit, noteStreamed } from '../garbage-collection.js'
import { newContext } from './async-context.js'
import { noteDroppedStream, startJob } from './jobs.js'
import { markClosed, markOpened, runAs } from './marker.js'
import { afterAnswer } from './scheduler.js'

export type Handler = (exchange: Exchange) => void

const MAX_HEAD_BYTES = 64 * 1024
/** Among the names, and not as the value of another header. */
const HAS_LENGTH = /^(.*\n.*\n)+?content-length\n/i
/** A request that took longer may have built something big, which the host must know before it passes the answer on. */
const SLOW_REQUEST_MS = 4

const now = performance.now.bind(performance)
let timeoutMs = 0

/** A graceful stop waits this long from its start for the handler of a cancelled request. */
export function setRequestTimeout(ms: number): void {
  timeoutMs = ms
}

/** One request from the host and its response, as the plugin's process sees them. */
export class Exchange implements StreamPeer {
  readonly id: number
  readonly head: string
  readonly hasBody: boolean
  /** A WebSocket handshake. Once it is accepted, the body is the raw connection. */
  readonly upgrade: boolean
  /** Answered in full, failed or cancelled: nothing more goes out. */
  closed = false
  cancelled = false
  /** The caller has hung up. Unless the exchange is also `cancelled`, an answer may still reach it. */
  callerLeft = false
  /** The hang-up came with the request, as it does from a caller that closes only its sending side. */
  callerMayListen = false
  /** The handler has given its response, or has begun to. */
  handled = false
  /** Called when the exchange is cancelled. */
  onAbort: (() => void) | undefined
  /** Called at a hang-up, and when the exchange is cancelled. */
  onCallerLeft: (() => void) | undefined
  /** Called when `take` has something new to give, and when the exchange closes. */
  onReadable: (() => void) | undefined
  /** Called when a `write` that gave false has gone out, and when the exchange closes. */
  onDrain: (() => void) | undefined
  private readonly handler: Handler
  /** The handler and its listeners share this context, and no other request does. */
  private context: AsyncResource | undefined
  private chunks: Buffer[] | undefined
  private bodyEnded: boolean
  private inflow: Inflow | undefined
  private outflow: Outflow | undefined
  private ending = false
  private startedAt = 0
  /** Set while the handler of a cancelled exchange is still at work. */
  private endJob: (() => void) | undefined

  constructor(type: FrameType, id: number, head: string, handler: Handler) {
    this.id = id
    this.head = head
    this.hasBody = type !== Frame.Request
    this.upgrade = type === Frame.Upgrade
    this.bodyEnded = !this.hasBody
    this.handler = handler
    streams.set(id, this)
    markOpened(id)
  }

  run(time: number): void {
    this.startedAt = time
    try {
      this.context = newContext()
      this.context.runInAsyncScope(this.handler, undefined, this)
    } catch (error) {
      this.fail(error)
    }
  }

  /** Adds to `onAbort`; calls `listener` at once if the exchange is cancelled already. */
  whenAborted(listener: () => void): void {
    const earlier = this.onAbort
    this.onAbort = (): void => {
      earlier?.()
      listener()
    }
    if (this.cancelled) listener()
  }

  /** Adds to `onCallerLeft`; calls `listener` at once if the caller has left already. */
  whenCallerLeaves(listener: () => void): void {
    const earlier = this.onCallerLeft
    this.onCallerLeft = (): void => {
      earlier?.()
      listener()
    }
    if (this.callerLeft) listener()
  }

  noteHandled(): void {
    this.handled = true
    this.endJob?.()
    this.endJob = undefined
  }

  /** For a response that has begun and will not be finished: the code that wrote it may have more to do. */
  delayStop(): void {
    noteDroppedStream(this.startedAt + timeoutMs)
  }

  /** Ends, with no answer, an exchange whose caller has left. */
  giveUp(): void {
    this.noteHandled()
    if (this.closed) return
    writer.empty(Frame.Cancel, this.id)
    this.close()
  }

  /** The next chunk of the request body; null at its end; undefined when none is here yet. */
  take(): Buffer | null | undefined {
    const chunk = this.chunks?.shift()
    if (chunk === undefined) return this.bodyEnded ? null : undefined
    if (!this.bodyEnded && !this.closed) this.inflow?.release(chunk.length)
    return chunk
  }

  async read(): Promise<Buffer | null> {
    for (;;) {
      const chunk = this.take()
      if (chunk !== undefined) return chunk
      if (this.closed) throw new Error('The request ended before all of its body had arrived')
      await new Promise<void>((resolve) => {
        this.onReadable = resolve
      })
    }
  }

  /** Sends a response whose body is all at hand. */
  reply(head: string, body: string | Uint8Array): void {
    this.noteHandled()
    if (this.closed) return
    const bytes = typeof body === 'string' ? Buffer.byteLength(body) : body.length
    if (bytes <= WINDOW_BYTES) {
      const time = this.beforeAnswer()
      writer.response(this.id, checked(head), body, bytes)
      afterAnswer(time)
      this.close()
      return
    }
    this.open(HAS_LENGTH.test(head) ? head : `${head}\ncontent-length\n${bytes}`)
    this.write(typeof body === 'string' ? Buffer.from(body) : body)
    this.end()
  }

  open(head: string): void {
    this.noteHandled()
    if (this.closed) return
    const time = this.beforeAnswer()
    writer.latin1(Frame.Head, this.id, checked(head))
    afterAnswer(time)
    this.outflow = new Outflow(writer, this.id, () => (this.ending ? this.close() : this.onDrain?.()))
  }

  /** False means: wait for `onDrain`. */
  write(chunk: Uint8Array): boolean {
    if (this.closed || this.outflow === undefined) return true
    noteStreamed(chunk.length)
    return this.outflow.write(chunk)
  }

  end(): void {
    if (this.closed || this.ending) return
    this.ending = true
    if (this.outflow?.end()) this.close()
  }

  fail(error: unknown): void {
    this.noteHandled()
    if (this.closed) return
    const time = this.beforeAnswer()
    writer.json(Frame.Failed, this.id, describeThrown(error))
    afterAnswer(time)
    this.close()
  }

  onData(data: Buffer, start: number, end: number): void {
    this.inflow ??= new Inflow(writer, this.id)
    this.chunks ??= []
    this.chunks.push(this.inflow.accept(data, start, end))
    noteStreamed(end - start)
    this.notify(this.onReadable)
  }

  onEnd(): void {
    this.bodyEnded = true
    this.notify(this.onReadable)
  }

  onCredit(bytes: number): void {
    this.outflow?.grant(bytes)
  }

  onCancel(): void {
    if (this.context && !this.handled) {
      this.endJob = startJob(JobKind.Handler, this.id, this.startedAt + timeoutMs - now())
    }
    if (this.outflow && !this.ending) this.delayStop()
    this.cancelled = this.callerLeft = true
    this.callerMayListen = false
    this.close()
    this.notify(this.onCallerLeft)
    this.notify(this.onAbort)
  }

  /** The handler hears of it in a later immediate than the one that starts it. */
  onHangUp(mayListen: boolean): void {
    const started = this.context !== undefined
    setImmediate(() => {
      if (this.closed) return
      this.callerLeft = true
      this.callerMayListen = mayListen || !started
      this.notify(this.onCallerLeft)
    })
  }

  private beforeAnswer(): number {
    const time = now()
    if (time - this.startedAt > SLOW_REQUEST_MS) collectIfOverLimit()
    return time
  }

  private notify(listener: (() => void) | undefined): void {
    if (listener) runAs(this.id, () => this.context?.runInAsyncScope(listener))
  }

  private close(): void {
    if (!this.closed) markClosed(this.id)
    this.closed = true
    streams.delete(this.id)
    this.onReadable?.()
    this.onDrain?.()
  }
}

function checked(head: string): string {
  if (head.length > MAX_HEAD_BYTES) throw new RangeError(`The response headers take over ${MAX_HEAD_BYTES} bytes`)
  return head
}
