import type { FastifyReply } from 'fastify'
import { BulkheadError } from '../contract/errors.js'

export function callerHungUp(): BulkheadError {
  return new BulkheadError('INVALID_REQUEST', 'The caller hung up.')
}

/** Aborts when the caller has left, or its token has been revoked. */
export function hangUpSignal(reply: FastifyReply): AbortSignal {
  const left = new AbortController()
  const { revoked } = reply.request.caller
  const onRevoked = (): void => left.abort(revoked.reason)
  revoked.addEventListener('abort', onRevoked)
  reply.raw.once('close', () => {
    revoked.removeEventListener('abort', onRevoked)
    left.abort(callerHungUp())
  })
  return left.signal
}
