// Signs a request as the Standard Webhooks specification says, with a secret that both sides hold.
import { createHmac, randomBytes, randomUUID } from 'node:crypto'
import { request as httpRequest, type IncomingMessage, type RequestOptions } from 'node:http'
import { request as httpsRequest } from 'node:https'

const SECRET_PREFIX = 'whsec_'

export interface SignedMessage {
  secrets: string[]
  body: Buffer
  /** The same for each attempt to send one message. Without it, one is made up. */
  id?: string
}

export function newSigningSecret(): string {
  return SECRET_PREFIX + randomBytes(32).toString('base64')
}

/** POSTs JSON, and gives the response once its head has come. It follows no redirect. */
export function postSigned(url: string, message: SignedMessage, options: RequestOptions): Promise<IncomingMessage> {
  const headers = { 'content-type': 'application/json', 'user-agent': 'Bulkhead', ...signatureHeaders(message) }
  const request = new URL(url).protocol === 'https:' ? httpsRequest : httpRequest
  return new Promise((resolve, reject) => {
    request(url, { ...options, method: 'POST', headers }, resolve)
      .on('error', reject)
      .end(message.body)
  })
}

/** There is one signature for each secret. A receiver accepts the request if any of them is right. */
function signatureHeaders({ secrets, body, id = `msg_${randomUUID()}` }: SignedMessage): Record<string, string> {
  const timestamp = String(Math.floor(Date.now() / 1000))
  const signatures = secrets.map((secret) => {
    const key = Buffer.from(secret.slice(SECRET_PREFIX.length), 'base64')
    return `v1,${createHmac('sha256', key).update(`${id}.${timestamp}.`).update(body).digest('base64')}`
  })
  return { 'webhook-id': id, 'webhook-timestamp': timestamp, 'webhook-signature': signatures.join(' ') }
}
