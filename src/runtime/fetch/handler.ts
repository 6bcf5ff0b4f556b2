import { waitUntil } from '../background.js'
import type { Exchange, Handler } from '../exchange.js'
import { RequestHead } from '../request-head.js'
import { toNativeRequest } from './native-request.js'
import { sendResponse } from './send-response.js'

export type FetchFunction = (request: Request, env: NodeJS.ProcessEnv, context: object) => unknown

export function fetchHandler(fetch: FetchFunction, env: NodeJS.ProcessEnv): Handler {
  const serve = async (exchange: Exchange): Promise<void> => {
    const head = new RequestHead(exchange.head)
    const context = {
      requestId: head.requestId,
      basePath: head.prefix,
      waitUntil: (work: unknown): void => waitUntil(work, exchange.id),
    }
    const response = await fetch(toNativeRequest(exchange, head), env, context)
    if (!isResponse(response)) {
      throw new TypeError(
        `The handler must return a Response, and returned ${response === null ? null : typeof response}`,
      )
    }
    await sendResponse(exchange, response, head.method)
  }
  return (exchange) => void serve(exchange).catch((error: unknown) => exchange.fail(error))
}

/** By shape, since a bundle may bring a Response class of its own. */
function isResponse(value: unknown): value is Response {
  const { status, headers } = (value ?? {}) as Partial<Response>
  return typeof status === 'number' && typeof headers?.get === 'function'
}
