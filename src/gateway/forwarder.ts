import { randomBytes } from 'node:crypto'
import type { ServerResponse } from 'node:http'
import type { Catalog } from '../catalog/catalog.js'
import type { Tokens } from '../catalog/tokens.js'
import { BulkheadError } from '../contract/errors.js'
import type { Logger } from '../contract/logger.js'
import { MB } from '../contract/names.js'
import { abandonBody, toCallerError } from '../http/problem.js'
import { Frame } from '../protocol/frames.js'
import { RequestBody } from '../supervisor/request-body.js'
import { type Address, parseAddress } from './address.js'
import { Connection } from './connection.js'
import { HttpExchange, sendProblem } from './http-exchange.js'
import { type GatewayRequest, UpgradeExchange } from './upgrade.js'

export interface GatewayParts {
  catalog: Catalog
  tokens: Tokens
  log: Logger
}

/** Hands requests to plugins. This is the hot path: it runs before Fastify's router, and touches no database. */
export class Forwarder {
  private readonly parts: GatewayParts
  private readonly idPrefix = `${randomBytes(6).toString('hex')}-`
  private requests = 0

  constructor(parts: GatewayParts) {
    this.parts = parts
  }

  nextRequestId(): string {
    return this.idPrefix + ++this.requests
  }

  /** False when the request is not for a plugin. */
  handle(request: GatewayRequest, response: ServerResponse): boolean {
    try {
      const address = parseAddress(request.url ?? '')
      if (address === undefined) return false
      this.forward(request, response, address)
    } catch (error) {
      sendProblem(response, toCallerError(error, this.parts.log), this.nextRequestId())
    }
    return true
  }

  private forward(request: GatewayRequest, response: ServerResponse, address: Address): void {
    const group = this.parts.catalog.get(address.name).resolve(address.ref)
    const { manifest, version } = group.deployment
    const { headers, method = 'GET' } = request
    let { rawHeaders } = request
    if (manifest.access === 'token') {
      this.parts.tokens.authenticate(headers.authorization).require('invoke', address.name)
      rawHeaders = withoutAuthorization(rawHeaders)
    }
    const { bodyMb } = manifest.limits
    const declaredBytes = Number(headers['content-length'] ?? 0)
    if (declaredBytes > bodyMb * MB) throw tooLarge(bodyMb)
    const hasBody = declaredBytes > 0 || headers['transfer-encoding'] !== undefined

    const connection = Connection.of(request.socket)
    const { prefix, target } = address
    const id = this.nextRequestId()
    const forwarded = `${prefix}\n${connection.address}\n${headers.host ?? 'localhost'}\nhttp`
    const head = `${method}\n${target}\n${id}\n${forwarded}\n${rawHeaders.join('\n')}`
    const type = hasBody ? Frame.RequestWithBody : request.upgrade ? Frame.Upgrade : Frame.Request
    const exchange = new (type === Frame.Upgrade ? UpgradeExchange : HttpExchange)(
      type,
      head,
      { id, method, path: target },
      response,
      { version, prefix },
    )
    if (hasBody) {
      exchange.body = new RequestBody(request, bodyMb * MB, () => {
        if (exchange.settled) abandonBody(request)
        else exchange.fail(tooLarge(bodyMb))
      })
    }
    connection.add(exchange)
    group.submit(exchange)
  }
}

function tooLarge(bodyMb: number): BulkheadError {
  return new BulkheadError('TOO_LARGE', `The request body is over ${bodyMb} MB. Send less, or raise limits.bodyMb.`)
}

function withoutAuthorization(rawHeaders: string[]): string[] {
  return rawHeaders.filter((_, at) => rawHeaders[at - (at % 2)]?.toLowerCase() !== 'authorization')
}
