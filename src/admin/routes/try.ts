import { type IncomingMessage, request, validateHeaderName, validateHeaderValue } from 'node:http'
import { Type } from '@sinclair/typebox'
import { BulkheadError, messageOf } from '../../contract/errors.js'
import { TryRequestSchema, type TryResult, TryResultSchema } from '../../contract/try.js'
import { type Admin, type AdminDeps, NameAndRef, splitRef } from '../deps.js'
import { hangUpSignal } from '../hang-up.js'

const MAX_BODY_BYTES = 256 * 1024
const DEFAULT_TIMEOUT_MS = 30_000
/** These choose the plugin, frame the message, or would be believed where loopback is a trusted proxy. */
const RESERVED_HEADER =
  /^(host|connection|keep-alive|upgrade|expect|te|trailer|transfer-encoding|content-length|forwarded|x-forwarded-.*)$/

export function tryRoutes(app: Admin, { invoker, hostInfo }: AdminDeps): void {
  app.post(
    '/plugins/:name/try',
    {
      config: { scope: 'invoke' },
      schema: {
        operationId: 'postV1PluginsNameTry',
        summary: 'Send a plugin one request through the gateway',
        params: Type.Object({ name: NameAndRef }),
        body: TryRequestSchema,
        response: { 200: TryResultSchema },
      },
    },
    async ({ params, headers: { authorization }, body: asked, caller }, reply) => {
      const { method = 'GET', body = '', timeoutMs = DEFAULT_TIMEOUT_MS } = asked
      const target = checkPath(asked.path ?? '/')
      const headers = checkHeaders(asked.headers ?? {})
      const signal = hangUpSignal(reply)
      const { gatewayUrl } = await hostInfo()
      const { name, ref } = splitRef(params.name)
      // The version is pinned: an alias could lead the gateway to a public one, which would be handed the token.
      const { version, manifest } = invoker.admitTry(caller, { name, ref }, Buffer.byteLength(body))
      if (manifest.access === 'token' && authorization) headers.authorization = authorization
      if (body !== '') headers['content-length'] = String(Buffer.byteLength(body))
      const path = `/p/${name}@${version}${target}`

      const startedAt = performance.now()
      const outgoing = request(gatewayUrl, { method, path, headers, signal, agent: false })
      const deadline = setTimeout(() => {
        const detail = `No response came within ${timeoutMs} ms. Give a larger "timeoutMs".`
        outgoing.destroy(new BulkheadError('PLUGIN_TIMEOUT', detail))
      }, timeoutMs)
      try {
        const response = await new Promise<IncomingMessage>((resolve, reject) => {
          outgoing.on('response', resolve).on('error', reject).end(body)
        })
        return { ...(await readResponse(response)), durationMs: Math.round(performance.now() - startedAt) }
      } catch (error) {
        signal.throwIfAborted()
        if (error instanceof BulkheadError) throw error
        throw new BulkheadError('PLUGIN_INTERRUPTED', `No readable response came: ${messageOf(error)}. Try again.`)
      } finally {
        clearTimeout(deadline)
        outgoing.destroy()
      }
    },
  )
}

/** Neither `http.request` nor the gateway resolves dot segments, so the leading slash confines the path. */
function checkPath(path: string): string {
  if (/^\/[!-~]*$/.test(path)) return path
  throw new BulkheadError('INVALID_REQUEST', '"path" must start with / and be percent-encoded, as in /a%20b?c=1.')
}

function checkHeaders(given: Record<string, string>): Record<string, string> {
  const entries = Object.entries(given).map(([written, value]) => {
    const name = written.toLowerCase()
    const subject = `The header ${JSON.stringify(written.slice(0, 80))}`
    if (RESERVED_HEADER.test(name))
      throw new BulkheadError('INVALID_REQUEST', `${subject} is the host's. Leave it out.`)
    try {
      validateHeaderName(name)
      validateHeaderValue(name, value)
    } catch {
      throw new BulkheadError('INVALID_REQUEST', `${subject} has a character that HTTP does not allow. Remove it.`)
    }
    return [name, value]
  })
  return Object.fromEntries(entries)
}

async function readResponse(response: IncomingMessage): Promise<Omit<TryResult, 'durationMs'>> {
  const chunks: Buffer[] = []
  let size = 0
  let broken = false
  try {
    for await (const chunk of response) {
      chunks.push(chunk)
      size += chunk.length
      if (size > MAX_BODY_BYTES) break
    }
  } catch {
    broken = true
  }
  const headers = Object.entries(response.headersDistinct).map(([name, values = []]) => [name, values.join(', ')])
  return {
    status: response.statusCode ?? 0,
    headers: Object.fromEntries(headers),
    body: Buffer.concat(chunks).toString('utf8', 0, MAX_BODY_BYTES),
    truncated: broken || size > MAX_BODY_BYTES,
  }
}
