import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { createClient } from '../../dist/client/index.js'
import { startApplication } from '../helpers/application.js'
import { spawnHost, TOKEN, tempDir } from '../helpers/host.js'
import { bulkhead, SECRET_KEY } from '../store/installation.js'
import { finished, holding, release, SOURCE, startsOf } from './harness.js'

function folder() {
  const root = tempDir()
  onTestFinished(() => rmSync(root, { recursive: true, force: true }))
  return root
}

async function start(data) {
  const host = await spawnHost(data, ['--pool', '0'], { env: { BULKHEAD_SECRET_KEY: SECRET_KEY } })
  onTestFinished(() => host.close('SIGKILL'))
  return { ...host, client: createClient({ url: host.adminUrl, token: TOKEN }) }
}

/** Leaves two attempts under way, one with a retry, a run that waits for them, and a delivery that has been refused. */
async function leaveWork(host) {
  const receiver = { up: false }
  const { url, calls } = await startApplication((_, response) => void response.writeHead(receiver.up ? 200 : 503).end())
  const webhook = await host.client.createWebhook({ url, types: ['run'] })
  await host.deploy('jobs', SOURCE, { instances: { max: 2 } })
  const failed = await finished(host, 'jobs', 'fail')
  await expect.poll(async () => (await host.client.webhook(webhook.id)).deliveries[0].status).toBe(503)
  const once = await holding(host, 'jobs', 'once')
  const again = await holding(host, 'jobs', 'again', 1)
  const waiting = await host.client.queueRun('jobs', 'add', [1, 2])

  return async function expectTakenUp(next) {
    receiver.up = true
    await release(next, 'jobs', 'again')
    const cut = { error: { code: 'PLUGIN_INTERRUPTED' } }
    expect(await Promise.all([once, again, waiting.id].map((id) => next.client.waitForRun(id)))).toMatchObject([
      { state: 'failed', ...cut, attempts: [cut] },
      { state: 'succeeded', attempts: [cut, {}] },
      { state: 'succeeded', result: 3, attempts: [{}] },
    ])
    expect([await startsOf(next, 'jobs', 'once'), await startsOf(next, 'jobs', 'again')]).toEqual([1, 2])
    const states = async () => (await next.client.webhook(webhook.id)).deliveries.map(({ state }) => state)
    // The pause before the next delivery has grown to about the time that has passed.
    await expect.poll(states, { timeout: 90_000 }).toEqual(['delivered', 'delivered'])
    expect(new Set(calls.map(({ body }) => body.data.runId))).toEqual(new Set([failed.id, once]))
    expect(calls.at(-1).verifies(webhook.secret)).toBe(true)
  }
}

test.each(['SIGKILL', 'SIGTERM'])(
  'after a %s, only a run with retries is repeated, and nothing is lost',
  async (signal) => {
    const data = folder()
    const host = await start(data)
    const expectTakenUp = await leaveWork(host)
    await host.close(signal)
    await expectTakenUp(await start(data))
  },
)

test('a restored backup is taken up as if its host had died at that moment', async () => {
  const root = folder()
  const [data, file, restored] = ['data', 'backup', 'restored'].map((name) => join(root, name))
  const host = await start(data)
  const expectTakenUp = await leaveWork(host)
  expect(await bulkhead('backup', file, '--data', data)).toMatchObject({ code: 0 })
  await host.close('SIGKILL')
  expect(await bulkhead('restore', file, '--data', restored)).toMatchObject({ code: 0 })
  await expectTakenUp(await start(restored))
})

test('a shutdown lets an attempt finish', async () => {
  const data = folder()
  const host = await start(data)
  const source = `export async function slow() {
    await bulkhead.kv.increment('started slow')
    await new Promise((resolve) => setTimeout(resolve, 1500))
    return 'done'
  }`
  await host.deploy('jobs', source)
  const { id } = await host.client.queueRun('jobs', 'slow')
  await expect.poll(() => startsOf(host, 'jobs', 'slow')).toBe(1)
  expect(await host.close()).toEqual([0, null])
  expect(await (await start(data)).client.run(id)).toMatchObject({ result: 'done', attempts: [{}] })
})
