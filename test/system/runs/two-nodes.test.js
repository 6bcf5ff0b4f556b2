import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, test, vi } from 'vitest'
import { createClient } from '../../../dist/client/index.js'
import { startApplication } from '../../helpers/application.js'
import { spawnHost, TOKEN, tempDir } from '../../helpers/host.js'
import { startPostgres } from '../../helpers/postgres.js'
import { holding, release, SOURCE, startsOf } from '../../runs/harness.js'

const root = tempDir()
let nodes
let postgres

async function startNode(name) {
  const args = ['--database-url', postgres.url, '--pool', '0', '--node-name', name]
  const env = { BULKHEAD_SECRET_KEY: 'two-nodes-secret-key-0123456789abcdef' }
  const node = await spawnHost(join(root, name), args, { env })
  return { ...node, name, client: createClient({ url: node.adminUrl, token: TOKEN }) }
}

/** The node that has the run's last attempt, and then the other. */
async function holderFirst(id) {
  const { node } = (await nodes[0].client.run(id)).attempts.at(-1)
  return nodes[0].name === node ? nodes : nodes.toReversed()
}

beforeAll(async () => {
  postgres = await startPostgres()
  nodes = await Promise.all(['a', 'b'].map(startNode))
  await nodes[0].deploy('jobs', SOURCE)
  await vi.waitUntil(async () => (await nodes[1].status('jobs')).aliases, 30_000)
})

afterAll(async () => {
  await Promise.all(nodes.map((node) => node.close('SIGKILL')))
  await postgres.close()
  rmSync(root, { recursive: true })
})

test('runs that one node accepts are shared by both, and each starts once', async () => {
  // More than one node runs at once.
  const runs = await Promise.all(Array.from({ length: 6 }, () => nodes[0].client.queueRun('jobs', 'hold', ['shared'])))
  await expect.poll(() => startsOf(nodes[0], 'jobs', 'shared')).toBe(6)
  await release(nodes[0], 'jobs', 'shared')
  const done = await Promise.all(runs.map(({ id }) => nodes[1].client.waitForRun(id)))
  expect(done).toMatchObject(Array(6).fill({ state: 'succeeded', attempts: [{}] }))
  expect(new Set(done.map(({ attempts }) => attempts[0].node))).toEqual(new Set(['a', 'b']))
})

test('a cancel on one node kills the attempt on the other', async () => {
  const id = await holding(nodes[0], 'jobs', 'cancelled')
  const [, other] = await holderFirst(id)
  const { attempts } = await other.client.cancelRun(id)
  expect(await other.client.event(attempts[0].eventId)).toMatchObject({ reason: 'operator', runId: id })
})

test('an attempt that ends while the database is down is stored when that is back', async () => {
  let stopped
  const application = await startApplication(async () => {
    stopped = postgres.stop()
    await stopped
    return { result: 'asked' }
  })
  await nodes[0].client.putFunction('ask', { url: application.url })
  await nodes[0].deploy('asker', 'export const ask = () => bulkhead.host.ask()')
  await nodes[0].api('PATCH', '/v1/plugins/asker', { policy: { functions: ['ask'] } })
  const { id } = await nodes[0].client.queueRun('asker', 'ask')
  await expect.poll(() => application.calls.length).toBe(1)
  await stopped
  await expect.poll(async () => (await nodes[0].api('GET', `/v1/runs/${id}`)).status).toBe(503)
  expect((await nodes[0].api('POST', '/v1/plugins/asker/runs', { export: 'ask' })).status).toBe(503)
  await postgres.start()
  await expect
    .poll(async () => (await nodes[1].api('GET', `/v1/runs/${id}`)).body)
    .toMatchObject({ result: 'asked', attempts: [{}] })
})

test("the other node ends a dead node's attempt, retries it, and sends the webhook", async () => {
  const { url, calls } = await startApplication(() => ({}))
  const { secret } = await nodes[0].client.createWebhook({ url, types: ['kill'] })
  const id = await holding(nodes[0], 'jobs', 'orphan', 1)
  const [holder, other] = await holderFirst(id)
  await holder.close('SIGKILL')
  await release(other, 'jobs', 'orphan')
  expect(await other.client.waitForRun(id)).toMatchObject({
    result: 'orphan',
    attempts: [{ node: holder.name, error: { code: 'PLUGIN_INTERRUPTED' } }, { node: other.name }],
  })
  await other.client.queueRun('jobs', 'exit')
  await expect.poll(() => calls.map(({ verifies }) => verifies(secret))).toEqual([true])
})
