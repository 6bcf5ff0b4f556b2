import type { IncomingMessage, OutgoingHttpHeaders } from 'node:http'
import { BulkheadError, codeOf, messageOf } from '../contract/errors.js'
import type { Logger } from '../contract/logger.js'

const LINGER_MS = 5000

export function problemHeaders(error: BulkheadError): OutgoingHttpHeaders {
  const headers: OutgoingHttpHeaders = { 'Content-Type': 'application/problem+json', 'Bulkhead-Error': error.code }
  if (error.extras.retryAfterSeconds) headers['Retry-After'] = error.extras.retryAfterSeconds
  if (error.extras.requestId) headers['X-Request-Id'] = error.extras.requestId
  if (error.status === 401) headers['WWW-Authenticate'] = 'Bearer'
  if (error.status === 408) headers.Connection = 'close'
  return headers
}

/** Maps what Fastify and its parsers throw. Anything else is the host's own fault: logged, and not shown. */
export function toCallerError(thrown: unknown, log: Logger): BulkheadError {
  if (thrown instanceof BulkheadError) return thrown
  const status = (thrown as { statusCode?: number } | undefined)?.statusCode ?? 500
  if (status === 413) return new BulkheadError('TOO_LARGE', `${messageOf(thrown)}. Send less.`)
  if (status < 500 || codeOf(thrown) === 'ECONNRESET') return new BulkheadError('INVALID_REQUEST', messageOf(thrown))
  log.error({ err: thrown }, 'a request failed inside the host')
  return new BulkheadError('INTERNAL_ERROR', "The host failed to handle the request. The operator's log has the cause.")
}

/**
 * Reads and drops the rest of a refused request for a short while. Closing at once would reset the connection, and a
 * caller that is still sending would never see its answer.
 */
export function abandonBody(request: IncomingMessage): void {
  if (request.complete) return
  const timer = setTimeout(() => request.socket.destroy(), LINGER_MS).unref()
  request.unpipe().once('end', () => clearTimeout(timer))
  request.resume()
}

/** For a response that closes its connection: the caller is told at once, and what it is still sending is dropped. */
export function closeAfterBody(request: IncomingMessage): void {
  const { socket } = request
  if (request.complete) return
  const destroySoon = socket.destroySoon.bind(socket)
  // Node's server calls this once the response has been written.
  socket.destroySoon = (): void => {
    if (request.complete) destroySoon()
    else {
      socket.end()
      abandonBody(request.once('end', destroySoon))
    }
  }
}
