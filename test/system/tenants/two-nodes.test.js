import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { spawnHost, tempDir } from '../../helpers/host.js'
import { startPostgres } from '../../helpers/postgres.js'
import { addTenant } from '../../helpers/tenants.js'
import { NODE_NAME, walkEveryRoute } from '../../tenants/access/route-walk.js'

const SOURCE = `
export default async (request) => {
  if (request.method === 'POST') await new Promise((resolve) => setTimeout(resolve, 200))
  return new Response('hi')
}`

const root = tempDir()
const nodes = []
let postgres

const onBoth = (act) => Promise.all(nodes.map(act))
const codeOf = ({ status, body }) => body.code ?? status
const answers = async (name) => (await onBoth((node) => node.invoke(name))).map(codeOf)
const count = (items, wanted) => items.filter((item) => item === wanted).length

beforeAll(async () => {
  postgres = await startPostgres()
  const env = { BULKHEAD_SECRET_KEY: 'two-nodes-secret-key-0123456789abcdef' }
  for (const name of ['a', 'b']) {
    const args = [
      '--database-url',
      postgres.url,
      '--node-name',
      `${NODE_NAME}-${name}`,
      '--pool',
      '0',
      '--max-processes',
      '8',
    ]
    nodes.push(await spawnHost(join(root, name), args, { env }))
  }
})

afterAll(async () => {
  await onBoth((node) => node.close())
  await postgres.close()
  rmSync(root, { recursive: true })
})

describe('asked of the other node', () => {
  walkEveryRoute(() => nodes)
})

test('a token, a policy, a suspension and a deletion hold on both nodes once they are acknowledged', async () => {
  const [a, b] = nodes
  const token = await addTenant(a, 'prompt')
  await b.deploy('prompt--app', SOURCE, undefined, '', token)
  await expect.poll(() => answers('prompt--app')).toEqual([200, 200])
  expect((await a.api('GET', '/v1/tenants/prompt')).body.used).toMatchObject({ plugins: 1, processes: 1 })
  for (const [path, change, code] of [
    ['tenants/prompt', { policy: { access: 'token' } }, 'UNAUTHORIZED'],
    ['tenants/prompt', { suspended: true, policy: { access: null } }, 'PLUGIN_STOPPED'],
    ['tenants/prompt', { suspended: false }, 200],
    ['plugins/prompt--app', { policy: { suspended: true } }, 'PLUGIN_STOPPED'],
  ]) {
    await a.api('PATCH', `/v1/${path}`, change)
    expect(await answers('prompt--app')).toEqual([code, code])
  }
  await b.api('DELETE', '/v1/tenants/prompt')
  expect(await answers('prompt--app')).toEqual(['NOT_FOUND', 'NOT_FOUND'])
  expect((await onBoth((node) => node.api('GET', '/v1/whoami', undefined, token))).map(codeOf)).toEqual([
    'UNAUTHORIZED',
    'UNAUTHORIZED',
  ])
})

test('the quota of plugins counts over both nodes', async () => {
  const token = await addTenant(nodes[0], 'rush', { quotas: { plugins: 5 } })
  const creations = Array.from({ length: 30 }, (_, index) =>
    nodes[index % 2].api('PUT', `/v1/plugins/rush--p${index}`, {}, token),
  )
  const codes = (await Promise.all(creations)).map(codeOf)
  expect([count(codes, 201), count(codes, 'QUOTA_EXCEEDED')]).toEqual([5, 25])
})

test('the rate counts for each node', async () => {
  await addTenant(nodes[0], 'metered')
  await nodes[0].deploy('metered--app', SOURCE)
  await expect.poll(() => answers('metered--app')).toEqual([200, 200])
  await nodes[1].api('PATCH', '/v1/tenants/metered', { quotas: { requestsPerSecond: 0.001 } })
  expect(await answers('metered--app')).toEqual([200, 200])
  expect(await answers('metered--app')).toEqual(['RATE_LIMITED', 'RATE_LIMITED'])
})

test('a tenant that keeps many plugins busy on both nodes leaves another its requests', async () => {
  const greedy = ['greedy--a', 'greedy--b', 'greedy--c', 'greedy--d']
  await addTenant(nodes[0], 'greedy', { quotas: { processes: 100 } })
  for (const name of greedy) await nodes[0].deploy(name, SOURCE, { instances: { concurrency: 1 } })
  await nodes[0].deploy('modest--app', SOURCE)
  await nodes[0].api('PUT', '/v1/tenants/modest?adopt=true')
  let flooding = true
  const flood = async (node, name) => {
    for (let sent = 0; flooding && sent < 200; sent++) await node.invoke(name, { method: 'POST' })
  }
  const floods = nodes.flatMap((node) => greedy.flatMap((name) => Array.from({ length: 6 }, () => flood(node, name))))
  try {
    const processes = async () => (await nodes[0].api('GET', '/v1/tenants/greedy')).body.used.processes
    await expect.poll(processes).toBeGreaterThanOrEqual(4)
    for (let round = 0; round < 20; round++) expect(await answers('modest--app')).toEqual([200, 200])
  } finally {
    flooding = false
    await Promise.all(floods)
  }
})

test('a failure of the database tells a tenant nothing of where it is', async () => {
  const token = await addTenant(nodes[0], 'unlucky')
  await postgres.stop()
  const ask = async (by) => (await nodes[0].api('GET', '/v1/events', undefined, by)).body
  await expect.poll(async () => (await ask()).detail).toContain(String(postgres.port))
  expect(await ask(token)).toMatchObject({
    code: 'STORE_UNAVAILABLE',
    detail: expect.not.stringContaining(String(postgres.port)),
  })
  await postgres.start()
})
