import { createHash, timingSafeEqual } from 'node:crypto'
import { BulkheadError } from '../contract/errors.js'
import type { Admin, AdminParts } from './parts.js'

/** Every route of `app` needs the admin token. */
export function requireToken(app: Admin, { adminToken }: AdminParts): void {
  const expected = hash(adminToken)
  app.addHook('onRequest', async (request) => {
    const [, token] = /^Bearer +(\S+) *$/i.exec(request.headers.authorization ?? '') ?? []
    if (token !== undefined && timingSafeEqual(hash(token), expected)) return
    throw new BulkheadError(
      'UNAUTHORIZED',
      `${token ? 'The token is not valid' : 'No token was sent'}. Send "Authorization: Bearer TOKEN"; the admin token is in <data>/admin-token unless BULKHEAD_ADMIN_TOKEN set it.`,
    )
  })
}

function hash(token: string): Buffer {
  return createHash('sha256').update(token).digest()
}
