// The runtime of every plugin process. It starts blank, and is told later which plugin it is.
import { FrameDecoder, parseJson, parseNumber } from '../protocol/decoder.js'
import { Frame, type FrameType, PROTOCOL_VERSION } from '../protocol/frames.js'
import type { HostCallResult } from '../protocol/host-call.js'
import type { LoadOrder, SelfUsage } from '../protocol/messages.js'
import { readChannel, socket, streams, writer } from './channel.js'
import { exitQuietly, reportFatalErrors } from './errors/fatal-error.js'
import { describeThrown } from './errors/thrown.js'
import { collectForHost, collectIfOverLimit, watchBufferAllocations } from './garbage-collection.js'
import { stopGracefully } from './graceful-stop.js'
import { onHostCallResult } from './host-calls/call-host.js'
import type { Plugin } from './load/load-entry.js'
import { loadPlugin } from './load/load-plugin.js'
import { tunnelSockets } from './net/socket.js'
import { captureListen } from './node/listen.js'
import { installOutput } from './output.js'
import { runInOwnContext } from './requests/async-context.js'
import { Exchange } from './requests/exchange.js'
import { follow } from './requests/marker.js'
import { notePendingAwait, watchPendingAwaits } from './requests/pending-awaits.js'
import { endBatch, inOwnStretch, schedule } from './requests/scheduler.js'

let plugin: Plugin | undefined

Error.stackTraceLimit = 24
installOutput()
reportFatalErrors()
tunnelSockets()
captureListen()
watchBufferAllocations()

const decoder = new FrameDecoder(onFrame)
readChannel((chunk) => {
  decoder.push(chunk)
  endBatch()
})
socket.on('error', () => exitQuietly(1))
socket.on('end', () => exitQuietly(1))
void sayHello()

async function sayHello(): Promise<void> {
  // Set by `processEnv` in the sandbox.
  const level = process.env.WARM_UP
  delete process.env.WARM_UP
  // Most evals need nothing of the warm-up, which takes longer than Node takes to start.
  if (level !== 'none') await (await import('./load/warm-up.js')).warmUp(level)
  writer.empty(Frame.Hello, PROTOCOL_VERSION)
  writer.flush()
}

function onFrame(type: FrameType, id: number, data: Buffer, start: number, end: number): void {
  switch (type) {
    case Frame.Request:
    case Frame.RequestWithBody:
    case Frame.Upgrade:
      schedule(new Exchange(type, id, data.toString('latin1', start, end), serveRequest))
      break
    case Frame.Call:
      schedule(new Exchange(type, id, '', serveCall))
      break
    default:
      runInOwnContext(() => onOtherFrame(type, id, data, start, end))
  }
}

function onOtherFrame(type: FrameType, id: number, data: Buffer, start: number, end: number): void {
  switch (type) {
    case Frame.Data:
      streams.get(id)?.onData(data, start, end)
      break
    case Frame.End:
      streams.get(id)?.onEnd()
      break
    case Frame.Credit:
      streams.get(id)?.onCredit(parseNumber(data, start, end))
      break
    case Frame.Cancel:
      streams.get(id)?.onCancel()
      break
    case Frame.HangUp: {
      const exchange = streams.get(id)
      if (exchange instanceof Exchange) exchange.onHangUp(parseNumber(data, start, end) === 1)
      break
    }
    case Frame.HostCallResult: {
      const result = parseJson(data, start, end) as HostCallResult
      inOwnStretch(() => onHostCallResult(id, result))
      break
    }
    case Frame.Ping:
      notePendingAwait()
      if (id === 0) writer.empty(Frame.Pong, 0)
      else writer.json(Frame.Pong, id, selfUsage())
      writer.flush()
      break
    case Frame.Collect:
      collectForHost()
      break
    case Frame.Load:
      void load(parseJson(data, start, end) as LoadOrder)
      break
    case Frame.Stop:
      void stopGracefully(plugin)
      break
  }
}

function serveRequest(exchange: Exchange): void {
  plugin?.handler?.(exchange)
}

function serveCall(exchange: Exchange): void {
  plugin?.calls(exchange)
}

async function load(order: LoadOrder): Promise<void> {
  try {
    plugin = await loadPlugin(order)
    collectIfOverLimit()
    follow(true)
    if (order.run) watchPendingAwaits()
    writer.json(Frame.Loaded, 0, plugin.report)
  } catch (error) {
    writer.json(Frame.LoadFailed, 0, describeThrown(error))
  }
  writer.flush()
}

function selfUsage(): SelfUsage {
  const { user, system } = process.cpuUsage()
  return { rssBytes: process.memoryUsage.rss(), cpuMs: (user + system) / 1000 }
}
