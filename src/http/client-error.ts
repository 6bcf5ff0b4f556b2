import { STATUS_CODES } from 'node:http'
import type { Socket } from 'node:net'
import { BulkheadError, codeOf } from '../contract/errors.js'

const MALFORMED = [400, 'The request is not valid HTTP. Check its headers, and percent-encode its path.'] as const
const REFUSALS: Record<string, readonly [status: number, detail: string]> = {
  HPE_HEADER_OVERFLOW: [431, 'The URL and headers are too long. Send less in them.'],
  ERR_HTTP_REQUEST_TIMEOUT: [408, 'The request did not arrive in time. Send it again.'],
}

/**
 * Answers what the HTTP parser refused, for which there is a socket and no response object. While the socket is
 * `busy` with a response, it is only closed: the answer could land inside that response, or be taken for it.
 */
export function refuseUnparsed(error: Error, socket: Socket, busy: boolean): void {
  if (socket.writable && !busy) {
    const [status, detail] = REFUSALS[codeOf(error) ?? ''] ?? MALFORMED
    const problem = { ...new BulkheadError('INVALID_REQUEST', detail).toPublicProblem(), status }
    const body = JSON.stringify(problem)
    socket.write(
      `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\nBulkhead-Error: ${problem.code}\r\n` +
        `Content-Type: application/problem+json\r\nContent-Length: ${body.length}\r\n\r\n${body}`,
    )
  }
  socket.destroy()
}
