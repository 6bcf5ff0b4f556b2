import { randomBytes } from 'node:crypto'
import type { ServerResponse } from 'node:http'
import type { Catalog } from '../catalog/catalog.js'
import { BulkheadError } from '../contract/errors.js'
import type { Logger } from '../contract/logger.js'
import { MB } from '../contract/names.js'
import { abandonBody, toCallerError } from '../http/problem.js'
import { withoutHeaders } from '../http/without-headers.js'
import type { Invoker } from '../invoke/invoker.js'
import { Frame } from '../protocol/frames.js'
import { type Deployment, type MeteredRequest, StreamedBody, WholeBody } from '../supervisor/index.js'
import { GatewayTurns } from '../util/fairness/gateway-turns.js'
import { type Address, parseAddress, targetOf, withOwnPrefix } from './address.js'
import { Connection } from './connection.js'
import type { Domain } from './domain.js'
import { HttpExchange, sendProblem } from './http-exchange.js'
import type { Origin, TrustedProxies } from './proxies.js'
import { normaliseTarget } from './request-target.js'
import type { ResponseSink } from './response-sink.js'
import { isSandboxed, sandboxedRequestHeaders } from './sandboxed-origin.js'
import { StaticReply } from './static-reply.js'
import { type GatewayRequest, UpgradeExchange } from './upgrade.js'

export interface GatewayDeps {
  catalog: Catalog
  invoker: Invoker
  log: Logger
  domain: Domain | undefined
  proxies: TrustedProxies | undefined
}

export type IncomingRequest = Pick<GatewayRequest, 'method' | 'url' | 'headers' | 'rawHeaders' | 'socket' | 'upgrade'>

/** A request that is known to be a plugin's. */
interface PluginRequest {
  request: IncomingRequest
  response: ResponseSink
  body: GatewayRequest | Buffer[]
  connection: Connection
  origin: Origin
  address: Address
}

/** One that Node's server has parsed. */
type ParsedRequest = PluginRequest & { request: GatewayRequest; response: ServerResponse }

/** Hands requests to plugins. This is the hot path: it runs before Fastify's router, and touches no database. */
export class Forwarder {
  private readonly deps: GatewayDeps
  private readonly idPrefix = `${randomBytes(6).toString('hex')}-`
  private readonly turns = new GatewayTurns()
  private requests = 0

  constructor(deps: GatewayDeps) {
    this.deps = deps
  }

  nextRequestId(): string {
    return this.idPrefix + ++this.requests
  }

  /** False when the request is not for a plugin. */
  handle(request: GatewayRequest, response: ServerResponse): boolean {
    let located: PluginRequest | undefined
    try {
      normaliseTarget(request)
      located = this.locate(request, response, request)
      if (located === undefined) return false
      const { tenant } = this.deps.catalog.get(located.address.name)
      if (this.turns.mayBegin(tenant?.id) || tenant === undefined) this.begin(located, request, response)
      else this.later(tenant.id, located, (waited) => this.begin(waited, request, response))
    } catch (error) {
      this.refuse(response, error, located)
    }
    return true
  }

  /** For a request that has arrived whole. False, with nothing done, when it needs `handle` or Fastify instead. */
  handleWhole(request: IncomingRequest, body: Buffer[], response: ResponseSink): boolean {
    let located: PluginRequest | undefined
    try {
      located = this.locate(request, response, body)
      if (located === undefined) return false
      const { hasStatic, tenant } = this.deps.catalog.get(located.address.name)
      // Before a version is chosen, or the request would count twice towards a canary's share.
      if (hasStatic) return false
      if (this.turns.mayBegin(tenant?.id) || tenant === undefined) this.forward(located, this.admit(located))
      else {
        located.body = body.map((part) => Buffer.from(part))
        this.later(tenant.id, located, (waited) => this.forward(waited, this.admit(waited)))
      }
    } catch (error) {
      this.refuse(response, error, located)
    }
    return true
  }

  private begin(located: PluginRequest, request: GatewayRequest, response: ServerResponse): void {
    const deployment = this.admit(located)
    const folder = deployment.manifest.static
    if (folder === null) this.forward(located, deployment)
    else void this.tryStatic({ ...located, request, response }, deployment, folder)
  }

  private later(tenant: string, located: PluginRequest, begin: (located: PluginRequest) => void): void {
    const { request, response } = located
    this.turns.later(tenant, () => {
      try {
        if (!request.socket.destroyed) begin(located)
      } catch (error) {
        this.refuse(response, error, located)
      }
    })
  }

  private refuse(response: ResponseSink, error: unknown, located: PluginRequest | undefined): void {
    const { catalog, log } = this.deps
    const send = (): void => sendProblem(response, toCallerError(error, log), this.nextRequestId())
    this.turns.refuse(located && catalog.tenants.ownerOf(located.address.name)?.id, send)
  }

  private locate(
    request: IncomingRequest,
    response: ResponseSink,
    body: PluginRequest['body'],
  ): PluginRequest | undefined {
    const { url = '', headers } = request
    const connection = Connection.of(request.socket)
    let origin: Origin = { client: connection.address, host: headers.host ?? 'localhost', proto: 'http' }
    const { proxies, domain } = this.deps
    if (proxies !== undefined) {
      connection.trusted ??= proxies.has(connection.address)
      if (connection.trusted) origin = proxies.applyForwarded(headers, origin)
    }
    const address = domain?.address(origin.host, url) ?? parseAddress(url)
    return address && { request, response, body, connection, origin, address }
  }

  private admit({ request, address }: PluginRequest): Deployment {
    const { headers } = request
    return this.deps.invoker.admitRequest(address, headers.authorization, Number(headers['content-length'] ?? 0))
  }

  private async tryStatic(located: ParsedRequest, deployment: Deployment, folder: string): Promise<void> {
    const { request, response, address } = located
    const { manifest, version } = deployment
    const { invoker } = this.deps
    const id = this.nextRequestId()
    const meter = invoker.meterOf(deployment)
    const summary = { id, method: request.method ?? 'GET', path: targetOf(address, false) }
    const metered: MeteredRequest = { summary, submittedAt: performance.now(), countedAs: undefined }
    const count = (): void => {
      invoker.countStatic(address.name, 'requests')
      meter.answered(metered, 200, 0, performance.now())
    }
    try {
      const reads = (request.method === 'GET' || request.method === 'HEAD') && !request.upgrade
      if (reads) {
        const { digest } = this.deps.catalog.get(address.name).version(version).archive
        const sandboxed = isSandboxed(deployment, address)
        const reply = new StaticReply(request, response, { deployment, folder, digest, sandboxed }, id)
        located.connection.add(reply)
        const fileAddress = manifest.prefix === 'keep' ? withOwnPrefix(address) : address
        if ((await reply.send(fileAddress, count, (bytes) => meter.sent(bytes))) || request.socket.destroyed) return
      }
      if (manifest.main === undefined) {
        count()
        throw new BulkheadError('NOT_FOUND', 'The plugin has only static files. GET the path of one of them.')
      }
      // The plugin may have been stopped or deleted while the disk was read.
      const { authorization } = request.headers
      this.forward(located, reads ? invoker.readmitRequest(address.name, version, authorization) : deployment)
    } catch (thrown) {
      const error = toCallerError(thrown, this.deps.log)
      if (error.status >= 500) invoker.countStatic(address.name, 'errors')
      // As when it is stopped before a request arrives, that is no request of the plugin's.
      if (error.status >= 500 && error.code !== 'PLUGIN_STOPPED') meter.failed(metered, error)
      if (response.headersSent) response.destroy()
      else sendProblem(response, error, id, version)
    }
  }

  private forward(located: PluginRequest, deployment: Deployment): void {
    const { request, response, body, connection, origin, address } = located
    const { manifest, version } = deployment
    const { headers, method = 'GET' } = request
    const sandboxed = isSandboxed(deployment, address)
    const sent = sandboxed ? sandboxedRequestHeaders(request.rawHeaders) : request.rawHeaders
    const rawHeaders = manifest.access === 'token' ? withoutAuthorization(sent) : sent
    const { bodyMb } = manifest.limits
    const declaredBytes = Number(headers['content-length'] ?? 0)
    if (declaredBytes > bodyMb * MB) throw tooLarge(bodyMb)
    const hasBody = declaredBytes > 0 || headers['transfer-encoding'] !== undefined

    const keepsPrefix = manifest.prefix === 'keep'
    const target = targetOf(address, keepsPrefix)
    // An app puts `X-Forwarded-Prefix` in front of the paths that it sees, so it names only what was taken off them.
    const prefix = keepsPrefix ? '' : address.prefix
    const id = this.nextRequestId()
    const head = `${method}\n${target}\n${id}\n${prefix}${connection.restOfHead(origin, rawHeaders)}`
    const type = hasBody ? Frame.RequestWithBody : request.upgrade ? Frame.Upgrade : Frame.Request
    const exchange = new (type === Frame.Upgrade ? UpgradeExchange : HttpExchange)(
      type,
      head,
      { id, method, path: target },
      response,
      { version, address, keepsPrefix, host: origin.host, sandboxed },
    )
    if (Array.isArray(body)) {
      if (hasBody) exchange.body = WholeBody.copyOf(body, declaredBytes)
    } else if (hasBody) {
      exchange.body = new StreamedBody(body, bodyMb * MB, () => {
        if (exchange.settled) abandonBody(body)
        else exchange.fail(tooLarge(bodyMb))
      })
    }
    connection.add(exchange)
    this.deps.invoker.submit(deployment, exchange)
  }
}

function tooLarge(bodyMb: number): BulkheadError {
  return new BulkheadError('TOO_LARGE', `The request body is over ${bodyMb} MB. Send less, or raise limits.bodyMb.`)
}

function withoutAuthorization(rawHeaders: string[]): string[] {
  return withoutHeaders(rawHeaders, (name) => name === 'authorization')
}
