// A small installation with something of every kind, and all that a user can see of it.
import { execFile } from 'node:child_process'
import { createHash } from 'node:crypto'
import { setTimeout } from 'node:timers/promises'
import { BIN, TOKEN } from '../helpers/host.js'

export const SECRET_KEY = 'a-key-for-tests-only-0123456789abcdef'

const source = (release) => `export default { async fetch(request, env) {
  const { pathname } = new URL(request.url)
  if (pathname === '/crash') process.exit(3)
  if (pathname === '/count') return Response.json(await bulkhead.kv.increment('count'))
  if (pathname === '/fill') {
    await bulkhead.kv.put('\\0é', { text: 'a\\0😀' })
    await bulkhead.kv.put('expiring', [1], { ttlMs: 86_400_000 })
  }
  return Response.json({ release: ${release}, color: env.COLOR, password: env.PASSWORD, kv: (await bulkhead.kv.list()).items })
} }`

/** Gives an API token. */
export async function populate(host) {
  await host.deploy('notes', source(1), { version: '1.0.0' }, '?trust=internet')
  await host.deploy('notes', { 'index.mjs': source(2) }, { version: '2.0.0' })
  await host.deploy('paused', 'export default () => new Response("paused")')
  await change(host, 'POST', 'plugins/paused/stop')
  await change(host, 'PUT', 'plugins/notes/aliases/old', { version: '1.0.0' })
  await change(host, 'PATCH', 'plugins/notes', { env: { COLOR: 'green' } })
  await change(host, 'PUT', 'plugins/notes/secrets/PASSWORD', { value: 'swordfish' })
  for (const path of ['fill', 'count']) await host.invoke(`notes/${path}`)
  await host.invoke('notes/crash', { method: 'POST' })
  return (await change(host, 'POST', 'tokens', { scopes: ['read'], plugins: ['notes'] })).token
}

export async function survey(host, token) {
  const list = async (path, as) => (await host.api('GET', `/v1/${path}`, undefined, as)).body.items
  const plugins = []
  for (const { name, trust, aliases, state } of await list('plugins')) {
    const versions = await list(`plugins/${name}/versions`)
    const bundles = await Promise.all(versions.map(({ version }) => hashBundle(host, name, version)))
    plugins.push({ name, trust, aliases, stopped: state === 'stopped', versions, bundles })
  }
  return {
    plugins,
    answers: await Promise.all(['notes', 'notes@old'].map(async (ref) => (await host.invoke(ref)).body)),
    tokens: await list('tokens'),
    seenByToken: (await list('plugins', token)).map(({ name }) => name),
    events: await host.events(),
  }
}

/** Gives the tenant's token. `acme--gone` is deleted, and leaves its policy and its lowered trust with its name. */
export async function populateTenant(host) {
  const settings = { props: { customer: 7 }, trust: 'internet', quotas: { plugins: 3 }, policy: { net: ['a.example'] } }
  await change(host, 'PUT', 'tenants/acme', settings)
  const expiresAt = new Date(Date.now() + 86_400_000).toISOString()
  const { token } = await change(host, 'POST', 'tokens', { scopes: ['read', 'deploy'], tenant: 'acme', expiresAt })
  await host.deploy('acme--shop', source(1), { version: '1.0.0' }, '', token)
  await host.invoke('acme--shop/count')
  await change(host, 'PATCH', 'plugins/acme--shop', { policy: { ceilings: { memoryMb: 256 } } })
  await change(host, 'PUT', 'plugins/acme--gone', {})
  await change(host, 'PATCH', 'plugins/acme--gone', { trust: 'restricted', policy: { access: 'token' } })
  await change(host, 'DELETE', 'plugins/acme--gone')
  return token
}

export async function surveyTenant(host, token) {
  const get = async (path, as) => (await host.api('GET', `/v1/${path}`, undefined, as)).body
  const { used, ...record } = await get('tenants/acme')
  return {
    record,
    used: { plugins: used.plugins, storageMb: used.storageMb },
    whoami: await get('whoami', token),
    plugins: (await get('plugins', token)).items.map(({ name, tenant, policy }) => ({ name, tenant, policy })),
    answer: (await host.invoke('acme--shop')).body,
    ownEvents: (await get('events?type=all', token)).items,
    changes: await host.events({ type: 'change' }),
  }
}

/** Gives the function's signing secret. */
export async function populateHooks(host) {
  const hook = { description: 'a\0😀', input: { type: 'number' }, examples: [1], mode: 'chain', timeoutMs: 60_000 }
  await change(host, 'PUT', 'hooks/double', hook)
  await host.deploy('doubler', 'export const double = (n) => 2 * n\nexport const ask = () => bulkhead.host.orders("x")')
  await change(host, 'PATCH', 'plugins/doubler', { policy: { functions: ['orders'] } })
  await change(host, 'PUT', 'functions/orders', {
    url: 'http://127.0.0.1:9/orders',
    args: [{ type: 'string' }],
    trial: true,
  })
  return (await change(host, 'POST', 'functions/orders/rotate')).secret
}

export async function surveyHooks(host) {
  const list = async (path) => (await host.api('GET', `/v1/${path}`)).body.items
  return {
    hooks: (await list('hooks')).map(({ counters, ...hook }) => hook),
    functions: await list('functions'),
    output: (await change(host, 'POST', 'hooks/double/run', { input: 21 })).output,
  }
}

/** Gives the id of a request that failed. The plugin is left stopped, so that its usage grows no more. */
export async function populateHistory(host) {
  await host.deploy('journal', 'export default () => {\n  console.warn("a\\0😀")\n  throw new Error("torn")\n}')
  const { headers } = await host.invoke('journal')
  const isTold = async () => (await host.events({ plugin: 'journal', type: 'health' })).length > 0
  while (!(await isTold())) await setTimeout(100)
  await change(host, 'POST', 'plugins/journal/stop')
  return headers.get('x-request-id')
}

export async function surveyHistory(host, requestId) {
  const get = async (path) => (await host.api('GET', `/v1/${path}`)).body
  return {
    usage: await Promise.all(['minute', 'hour', 'day'].map((step) => get(`usage?plugin=journal&step=${step}`))),
    request: await get(`requests/${requestId}`),
    health: await host.events({ plugin: 'journal', type: 'health' }),
  }
}

const REPORTER = `export const report = (text) => (console.log(text), { text })
export const tear = () => { throw new Error('torn') }`

/** Leaves a run in each of four states, and a webhook that has had one delivery. `receiverUrl` must answer 200. */
export async function populateRuns(host, receiverUrl) {
  const { client } = host
  // February next has five Mondays in 2044.
  await host.deploy('reporter', REPORTER, { schedules: [{ cron: '0 2 * 2 1#5', export: 'report', args: ['x'] }] })
  const webhook = await client.createWebhook({ url: receiverUrl, types: ['run'] })
  const queue = async (name, options) => (await client.queueRun('reporter', name, ['a\0😀'], options)).id
  await client.waitForRun(await queue('report', { key: 'first' }))
  await client.waitForRun(await queue('tear'))
  await client.cancelRun(await queue('report', { at: '2099-01-01T00:00:00Z' }))
  await queue('report', { at: '2099-01-01T00:00:00Z', retries: 2 })
  while ((await client.webhook(webhook.id)).deliveries[0]?.state !== 'delivered') await setTimeout(50)
}

export async function surveyRuns({ client }) {
  return {
    runs: (await client.runs()).items,
    byKey: (await client.queueRun('reporter', 'report', [], { key: 'first' })).id,
    schedules: (await client.status('reporter')).schedules,
    webhooks: (await client.webhooks()).items,
  }
}

/** Gives `{ code, stdout, stderr }`. */
export function bulkhead(...args) {
  return new Promise((resolve) => {
    execFile(process.execPath, [BIN, ...args], (error, stdout, stderr) =>
      resolve({ code: error ? error.code : 0, stdout, stderr }),
    )
  })
}

async function change(host, method, path, body) {
  const answer = await host.api(method, `/v1/${path}`, body)
  if (answer.status >= 300) throw new Error(`${method} ${path}: ${JSON.stringify(answer.body)}`)
  return answer.body
}

async function hashBundle(host, name, version) {
  const headers = { authorization: `Bearer ${TOKEN}` }
  const response = await fetch(`${host.adminUrl}/v1/plugins/${name}/versions/${version}/bundle`, { headers })
  if (!response.ok) throw new Error(`The bundle of ${name}@${version} gave ${response.status}`)
  return createHash('sha256')
    .update(Buffer.from(await response.arrayBuffer()))
    .digest('hex')
}
