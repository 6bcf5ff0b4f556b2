import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { spawnHost, tempDir } from '../../helpers/host.js'
import { startPostgres } from '../../helpers/postgres.js'
import { addTenant } from '../../helpers/tenants.js'
import { healthEvents, idOf, MANIFEST, repeat, SOURCE, totalOf } from '../../history/harness.js'

const root = tempDir()
let nodes
let postgres

const onBoth = (act) => Promise.all(nodes.map(act))

function startNode(name) {
  const env = { BULKHEAD_SECRET_KEY: 'two-nodes-secret-key-0123456789abcdef' }
  return spawnHost(join(root, name), ['--database-url', postgres.url, '--pool', '0'], { env })
}

async function deploy(name, manifest = MANIFEST) {
  const { version } = await nodes[0].deploy(name, SOURCE, manifest)
  await expect.poll(async () => (await nodes[1].status(name)).aliases?.live.version).toBe(version)
}

beforeAll(async () => {
  postgres = await startPostgres()
  nodes = await Promise.all(['a', 'b'].map(startNode))
})

afterAll(async () => {
  await onBoth((node) => node.close())
  await postgres.close()
  rmSync(root, { recursive: true })
})

test('a known mix over two nodes is in usage exactly after both restart, and so are their lines', async () => {
  const token = await addTenant(nodes[0], 'acme')
  await nodes[0].api('PUT', '/v1/hooks/price', { timeoutMs: 60_000 })
  await deploy('acme--shop')
  const killed = await onBoth(async (node, index) => {
    await repeat(10, () => Promise.all(Array.from({ length: 20 + index }, () => node.invoke('acme--shop'))))
    await repeat(3, () => node.invoke('acme--shop/throw'))
    await node.api('POST', '/v1/plugins/acme--shop/call/add', { args: [1, 2] })
    await node.api('POST', '/v1/hooks/price/run', { tenant: 'acme', input: 7 })
    await node.api('POST', '/v1/eval', { source: 'export default () => 1' }, token)
    return node.invoke(`acme--shop/spin?say=${index}`)
  })
  await onBoth((node) => node.close())
  nodes = await Promise.all(['a', 'b'].map(startNode))
  for (const step of ['minute', 'hour', 'day']) {
    expect(await totalOf(nodes[1], { tenant: 'acme', step })).toMatchObject({
      requests: 424,
      errors: 8,
      kills: 2,
      bytesOut: 4106,
    })
  }
  expect((await totalOf(nodes[0], { plugin: 'acme--shop' })).requests).toBe(422)
  expect((await nodes[0].api('GET', `/v1/requests/${idOf(killed[1])}`)).body).toMatchObject({
    failure: { code: 'PLUGIN_BLOCKED', line: 8 },
    logs: [{ message: 'before 1' }, { message: 'after 1' }],
    events: [{ reason: 'blocked' }],
  })
})

test('both nodes show the health of all, and one event tells of each change', async () => {
  await deploy('orders', { ...MANIFEST, env: { BROKEN: '1' } })
  const failed = await nodes[1].invoke('orders?say=seen')
  expect((await nodes[0].status('orders')).health).toMatchObject({ state: 'failing', requestId: idOf(failed) })
  expect((await nodes[0].api('GET', `/v1/requests/${idOf(failed)}`)).body.failure.line).toBe(7)
  await nodes[0].invoke('orders')
  const states = async () => (await healthEvents(nodes[0], 'orders')).map(({ state }) => state)
  await expect.poll(states).toEqual(['failing'])
  await deploy('orders')
  await onBoth((node) => node.invoke('orders'))
  await expect.poll(states).toEqual(['failing', 'healthy'])
})

test('while the database is down requests go on and the node says so, and afterwards nothing is missing', async () => {
  await deploy('steady')
  await onBoth((node) => node.invoke('steady'))
  await postgres.stop('SIGQUIT')
  await onBoth((node, index) =>
    repeat(20, async () => expect((await node.invoke(`steady?say=${index}`)).status).toBe(200)),
  )
  const said = () => nodes[0].logs.map(({ msg }) => msg)
  await expect.poll(said).toContain('Could not write usage; holding the newest in memory')
  expect((await nodes[0].api('GET', '/metrics')).body).toMatch(/^bulkhead_history_behind_seconds (?!0$)/m)
  expect((await nodes[0].api('GET', '/v1/usage')).body.code).toBe('STORE_UNAVAILABLE')
  expect(await nodes[0].logLines('steady')).toHaveLength(40)
  expect((await nodes[0].status('steady')).health).toMatchObject({ state: 'healthy', requests: 21 })
  await postgres.start()
  await expect.poll(() => totalOf(nodes[1], { plugin: 'steady' })).toMatchObject({ requests: 42, bytesOut: 420 })
  await expect.poll(said).toContain('Writing log lines again')
  await nodes[0].close('SIGKILL')
  expect(await nodes[1].logLines('steady')).toHaveLength(80)
  expect((await totalOf(nodes[1], { plugin: 'steady' })).requests).toBe(42)
})
