import { randomBytes } from 'node:crypto'
import { hostname } from 'node:os'
import { join, resolve } from 'node:path'
import { buildAdmin } from './admin/app.js'
import { Builder } from './bundles/builder.js'
import { createKvService } from './capabilities/kv/service.js'
import { readExtraCa } from './capabilities/net/extra-ca.js'
import { Network } from './capabilities/net/network.js'
import { BundleCache } from './catalog/bundle-cache.js'
import { Canaries } from './catalog/canaries.js'
import { Catalog } from './catalog/catalog.js'
import { Deployer } from './catalog/deployer.js'
import { createEvaluate } from './catalog/snippets.js'
import { Tokens } from './catalog/tokens.js'
import { openVault } from './catalog/vault.js'
import { PluginsFolder } from './catalog/watch/plugins-folder.js'
import { localDuties } from './cluster/duties.js'
import { Fleet } from './cluster/fleet.js'
import { followStore } from './cluster/follow-store.js'
import { Prefetcher } from './cluster/prefetcher.js'
import type { EventDraft } from './contract/events.js'
import { API_VERSION, DEFAULT_CEILINGS } from './contract/manifest.js'
import type { HostInfo } from './contract/status.js'
import { buildGateway } from './gateway/app.js'
import { Domain } from './gateway/domain.js'
import { TrustedProxies } from './gateway/proxies.js'
import { type HostOptions, withDefaults } from './host-options.js'
import { drain, listen } from './http/listener.js'
import { createLogger, logEvent } from './log.js'
import { Sandbox } from './sandbox/sandbox.js'
import { readOrCreateSecret } from './secret-file.js'
import { openStore } from './store/store.js'
import type { Recorded } from './supervisor/journal.js'
import { Supervisor } from './supervisor/supervisor.js'
import { VERSION } from './version.js'

export type { HostOptions }

/** How long requests in flight get when the host shuts down. */
const DRAIN_MS = 10_000
const IDLE_GRACE_MS = 1000

export interface Host {
  gatewayUrl: string
  adminUrl: string
  adminToken: string
  /** Where the token is kept, unless it was given. */
  adminTokenFile: string | undefined
  pluginNames(): string[]
  /** Finishes the requests in flight and ends every plugin process. Calling it twice is harmless. */
  close(): Promise<void>
}

/** Starts a host in this process, and settles once both listeners take requests. */
export async function createHost(options: HostOptions = {}): Promise<Host> {
  const closers: (() => unknown)[] = []
  let closed: Promise<void> | undefined
  const close = (): Promise<void> => {
    closed ??= closers.reduceRight<Promise<void>>((before, next) => before.finally(next), Promise.resolve())
    return closed
  }
  try {
    return { ...(await assemble(options, (closer) => closers.push(closer))), close }
  } catch (error) {
    await close()
    throw error
  }
}

async function assemble(given: HostOptions, onClose: (closer: () => unknown) => void): Promise<Omit<Host, 'close'>> {
  const options = withDefaults(given)
  const domain = options.domain === undefined ? undefined : new Domain(options.domain)
  const proxies = options.trustProxy?.length ? new TrustedProxies(options.trustProxy) : undefined
  const startedAt = new Date()
  const data = resolve(options.data)
  const { databaseUrl } = options
  const nodeId = randomBytes(4).toString('hex')
  const node = options.nodeName ?? (databaseUrl ? `${hostname()}-${nodeId.slice(0, 4)}` : hostname())
  const log = createLogger(options.logLevel)

  // First, because it locks the data folder, which the parts below clear of leftovers.
  const store = await openStore({ dataDir: data, databaseUrl, node, log })
  onClose(() => store.close())
  const adminTokenFile = options.adminToken ? undefined : join(data, 'admin-token')
  const adminToken = options.adminToken || readOrCreateSecret(join(data, 'admin-token'))
  if (databaseUrl && adminTokenFile)
    log.warn({ adminTokenFile }, 'this node has an admin token of its own; set BULKHEAD_ADMIN_TOKEN on every node')
  const vault = await openVault(store, join(data, 'secret-key'), options.secretKey)
  const tokens = new Tokens(store.tokens, adminToken)
  await tokens.sync()
  let canaries: Canaries | undefined
  onClose(() => canaries?.settled())
  const record = (draft: EventDraft): Recorded => {
    const recorded = store.events.record(draft)
    logEvent(log, recorded.event)
    canaries?.notice(recorded)
    return recorded
  }

  const ceilings = { ...DEFAULT_CEILINGS, ...options.ceilings }
  const builder = new Builder({ ceilings, registry: options.registry })
  onClose(() => builder.close())
  const cache = new BundleCache(join(data, 'cache'), store.blobs, builder)
  onClose(() => cache.close())
  const sandbox = await Sandbox.open(join(data, 'run'), options.sandbox, [options.host, options.adminHost])
  onClose(() => sandbox.close())
  if (sandbox.info.mode === 'basic') log.warn({ sandbox: 'basic' }, sandbox.info.note)
  const network = new Network()
  const byName = { connect: network.connect, kv: createKvService(store.kv, log) }
  const services = { byName, extraCa: readExtraCa(process.env.NODE_EXTRA_CA_CERTS, log) }
  const supervisor = new Supervisor({
    node,
    nodeId,
    sandbox,
    log,
    services,
    record,
    ceilings,
    poolSize: options.pool,
    maxProcesses: options.maxProcesses,
  })
  onClose(() => supervisor.close())
  const catalog = new Catalog(store.plugins, { supervisor, cache, vault })
  canaries = new Canaries(catalog, store.events, log)
  await catalog.sync()
  const self = { id: nodeId, name: node, version: VERSION, startedAt: startedAt.toISOString() }
  const fleet = new Fleet(self, localDuties(catalog, supervisor), store.peers, log)
  const { peers } = store
  if (peers) {
    const prefetcher = new Prefetcher(catalog)
    onClose(() => Promise.all([peers.leave(), prefetcher.close()]))
    await peers.join(self, {
      onNews: followStore({ catalog, prefetcher, tokens, store, log }),
      onQuestion: (asked) => fleet.answer(asked),
    })
  }
  const { blobs } = store
  const deployer = new Deployer(join(data, 'uploads'), { supervisor, cache, vault, catalog, builder, blobs })
  if (options.plugins) {
    const folder = new PluginsFolder(resolve(options.plugins), { deployer, events: store.events, log })
    onClose(() => folder.close())
    await folder.start()
  }

  const closing = new AbortController()
  const hostInfo = async (): Promise<HostInfo> => ({
    version: VERSION,
    apiVersion: API_VERSION,
    uptimeMs: Date.now() - startedAt.getTime(),
    node,
    gatewayUrl,
    domain: domain?.name ?? null,
    sandbox: sandbox.info,
    processes: supervisor.processCounts(),
    nodes: await fleet.nodes(),
  })
  const gateway = buildGateway({ catalog, tokens, supervisor, log, domain, proxies })
  const evaluate = createEvaluate(supervisor.evaluator, builder, ceilings)
  const admin = buildAdmin({
    tokens,
    catalog,
    deployer,
    evaluate,
    fleet,
    supervisor,
    store,
    log,
    closing: closing.signal,
    hostInfo,
  })
  onClose(() => {
    closing.abort()
    return Promise.all([
      drain(gateway.server, DRAIN_MS, databaseUrl ? IDLE_GRACE_MS : 0),
      drain(admin.server, DRAIN_MS),
    ])
  })
  network.protect(gateway.server, admin.server)
  const gatewayUrl = await listen(gateway, options.host, options.port, '--port')
  const adminUrl = await listen(admin, options.adminHost, options.adminPort, '--admin-port')
  log.info({ gatewayUrl, adminUrl, data }, 'listening')
  return { gatewayUrl, adminUrl, adminToken, adminTokenFile, pluginNames: () => catalog.names() }
}
