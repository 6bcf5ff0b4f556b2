import { executionAsyncResource } from 'node:async_hooks'
import { captureRejectionSymbol } from 'node:events'
import type { IncomingMessage, Server, ServerResponse } from 'node:http'
import { reportThrown } from '../requests/wait-until.js'
import { VirtualSocket } from './virtual-socket.js'

const EXCHANGE_ID = Symbol('exchangeId')

type Emit = (event: string | symbol, ...args: unknown[]) => boolean
type CarriedRequest = IncomingMessage & { socket: VirtualSocket; [EXCHANGE_ID]?: number }

/** A listener that throws or rejects fails its own request, where under plain Node it would end the process. */
export function containErrors(server: Server): void {
  const ownEmit = Object.hasOwn(server, 'emit') ? (server.emit as Emit) : undefined
  server.emit = (event: string | symbol, ...args: unknown[]): boolean => {
    // Looked up each time, since a tracing agent may wrap the prototype's at any moment.
    const emit: Emit = ownEmit ?? Object.getPrototypeOf(server).emit
    const request = requestOf(event, args)
    if (request === undefined) return emit.call(server, event, ...args)
    const { socket } = request
    // An app may emit a request again, as it does from a `checkContinue` listener.
    if (request[EXCHANGE_ID] === undefined) {
      request[EXCHANGE_ID] = socket.exchange?.id ?? 0
      // Node emits these events from its parser's callback, which is the only way to get at that resource.
      socket.parserResource ??= executionAsyncResource()
      if (request.method === 'HEAD') socket.answerAtFirstWrite(args[1] as ServerResponse)
    }
    try {
      return emit.call(server, event, ...args)
    } catch (error) {
      fail(request, error)
      return true
    }
  }
  captureRejections(server)
}

/** Turns on what the `captureRejections` option of an EventEmitter does; `createServer` does not take it. */
function captureRejections(server: Server): void {
  const flag = Object.getOwnPropertySymbols(server).find(({ description }) => description === 'kCapture')
  // An app that has turned it on itself gets Node's own handling.
  if (flag === undefined || Reflect.get(server, flag)) return
  Reflect.set(server, flag, true)
  server[captureRejectionSymbol] = (error: unknown, event: string | symbol, ...args: unknown[]): void => {
    const request = requestOf(event, args)
    if (request) fail(request, error)
    else void Promise.reject(error)
  }
}

function requestOf(event: string | symbol, args: unknown[]): CarriedRequest | undefined {
  const bringsRequest =
    event === 'request' || event === 'upgrade' || event === 'checkContinue' || event === 'checkExpectation'
  const request = bringsRequest ? (args[0] as IncomingMessage | undefined) : undefined
  return request?.socket instanceof VirtualSocket ? (request as CarriedRequest) : undefined
}

function fail({ socket, [EXCHANGE_ID]: id = 0 }: CarriedRequest, error: unknown): void {
  if (socket.exchange?.id === id && !socket.exchange.closed) socket.fail(error)
  else reportThrown(error, id)
}
