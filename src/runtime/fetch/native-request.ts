import type { Exchange } from '../exchange.js'
import type { RequestHead } from '../request-head.js'

export function toNativeRequest(exchange: Exchange, head: RequestHead): Request {
  const { method } = head
  // The Request constructor refuses TRACE.
  const refused = method === 'TRACE'
  const carriesBody = exchange.hasBody && method !== 'GET' && method !== 'HEAD' && !refused
  const request = new Request(head.url, {
    method: refused ? 'GET' : method,
    headers: head.headers(),
    body: carriesBody ? bodyStream(exchange) : null,
    duplex: 'half',
    signal: abortSignal(exchange, () => request),
  })
  if (refused) Object.defineProperty(request, 'method', { value: method })
  return request
}

/** A Request follows the signal it was given only while it is reachable, so `keepAlive` holds on to it. */
function abortSignal(exchange: Exchange, keepAlive: () => unknown): AbortSignal {
  const controller = new AbortController()
  exchange.onAbort = (): void => {
    controller.abort()
    keepAlive()
  }
  return controller.signal
}

function bodyStream(exchange: Exchange): ReadableStream<Uint8Array> {
  return new ReadableStream<Uint8Array>(
    {
      async pull(controller): Promise<void> {
        const chunk = await exchange.read()
        // A copy, because the chunk's own buffer also holds other requests' bytes and a reader may transfer it.
        if (chunk) controller.enqueue(new Uint8Array(chunk))
        else controller.close()
      },
    },
    { highWaterMark: 0 },
  )
}
