// Signs a request as the Standard Webhooks specification says, with a secret that both sides hold.
import { createHmac, randomBytes, randomUUID } from 'node:crypto'

const SECRET_PREFIX = 'whsec_'

export function newSigningSecret(): string {
  return SECRET_PREFIX + randomBytes(32).toString('base64')
}

/** There is one signature for each secret. A receiver accepts the request if any of them is right. */
export function signatureHeaders(secrets: string[], body: Buffer): Record<string, string> {
  const id = `msg_${randomUUID()}`
  const timestamp = String(Math.floor(Date.now() / 1000))
  const signatures = secrets.map((secret) => {
    const key = Buffer.from(secret.slice(SECRET_PREFIX.length), 'base64')
    return `v1,${createHmac('sha256', key).update(`${id}.${timestamp}.`).update(body).digest('base64')}`
  })
  return { 'webhook-id': id, 'webhook-timestamp': timestamp, 'webhook-signature': signatures.join(' ') }
}
