import type { Exchange, Handler } from '../requests/exchange.js'
import { RequestHead } from '../requests/request-head.js'
import { waitUntil } from '../requests/wait-until.js'
import { LazyRequest } from './lazy-request.js'
import { LazyResponse } from './lazy-response.js'
import { sendResponse, sendStream, sendWhole } from './send-response.js'

export type FetchFunction = (request: Request, env: NodeJS.ProcessEnv, context: object) => unknown

export function fetchHandler(fetch: FetchFunction, env: NodeJS.ProcessEnv): Handler {
  return (exchange) => {
    const head = new RequestHead(exchange.head)
    const context = {
      requestId: head.requestId,
      basePath: head.prefix,
      waitUntil: (work: unknown): void => waitUntil(work, exchange.id),
    }
    const result = fetch(new LazyRequest(exchange, head) as unknown as Request, env, context)
    if (!replyPlain(exchange, result, head.method)) void replyLater(exchange, result, head.method)
  }
}

function replyPlain(exchange: Exchange, response: unknown, method: string): boolean {
  const plain = LazyResponse.plain(response)
  if (plain === undefined) return false
  const [head, body] = plain
  exchange.noteHandled()
  if (typeof body === 'string' || body instanceof Uint8Array) sendWhole(exchange, head, body, method)
  else sendStream(exchange, head, body, method).catch((error: unknown) => exchange.fail(error))
  return true
}

async function replyLater(exchange: Exchange, result: unknown, method: string): Promise<void> {
  try {
    const response = await result
    exchange.noteHandled()
    if (replyPlain(exchange, response, method)) return
    if (!isResponse(response)) {
      throw new TypeError(
        `The handler must return a Response, and returned ${response === null ? null : typeof response}`,
      )
    }
    await sendResponse(exchange, response, method)
  } catch (error) {
    exchange.fail(error)
  }
}

/** By shape, since a bundle may bring a Response class of its own. */
function isResponse(value: unknown): value is Response {
  const { status, headers } = (value ?? {}) as Partial<Response>
  return typeof status === 'number' && typeof headers?.get === 'function'
}
