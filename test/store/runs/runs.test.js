import { expect, test } from 'vitest'
import { putTenant, removePlugin } from '../samples.js'
import { addRun, deploy, openWithClock, WHERE } from './harness.js'

const DAY = 86_400_000

async function endAllExpired(store) {
  for (const claim of await store.runClaims.expired()) await store.runClaims.endExpired(claim)
}

test('nodes that claim at once never get the same run, nor one that is not due', async () => {
  const { store, peer, clock } = await openWithClock()
  await deploy(store, 'a')
  await addRun(store, 'a', { at: clock.now + 1 })
  const due = await Promise.all(Array.from({ length: 12 }, () => addRun(store, 'a')))
  const claims = await Promise.all(
    due.flatMap((_, at) => [store, peer].map((node) => node.runClaims.claim('a', `c${at}`))),
  )
  expect(claims.flatMap((claim) => claim?.run.id ?? []).sort()).toEqual(due.map(({ id }) => id).sort())
  expect(await store.runClaims.waiting()).toEqual([{ plugin: 'a', dueInMs: 1 }])
})

test('one key makes one run, whichever nodes are asked', async () => {
  const { store, peer, count } = await openWithClock()
  await deploy(store, 'a')
  const runs = await Promise.all([store, peer, store, peer].map((node) => addRun(node, 'a', { key: '\0' })))
  expect([new Set(runs.map(({ id }) => id)).size, await count('runs')]).toEqual([1, 1])
})

test('a lease that ends before the start costs no attempt, and its holder may then not start', async () => {
  const { store, peer, clock } = await openWithClock()
  await deploy(store, 'a')
  const { id } = await addRun(store, 'a')
  const claim = await store.runClaims.claim('a', 'first')
  clock.now += 60_000
  await endAllExpired(peer)
  expect(await store.runClaims.start(claim, WHERE)).toBe(false)
  expect(await store.runs.get(id)).toMatchObject({ state: 'queued', attempts: [] })
})

test('a lease that ends after the start fails the attempt, with its saved logs, and a late result changes nothing', async () => {
  const { store, peer, clock } = await openWithClock()
  await deploy(store, 'a')
  const { id } = await addRun(store, 'a')
  const claim = await store.runClaims.claim('a', 'first')
  const logs = [{ at: '2030-01-01T00:10:00.000Z', level: 'info', message: 'a\0' }]
  expect([await store.runClaims.start(claim, WHERE), await store.runClaims.renew(claim, logs)]).toEqual([true, true])
  clock.now += 60_000
  await Promise.all([store, peer].map(endAllExpired))
  const failed = await store.runs.get(id)
  expect(failed).toMatchObject({ state: 'failed', error: { code: 'PLUGIN_INTERRUPTED' }, attempts: [{ logs }] })
  expect(await store.runClaims.renew(claim)).toBe(false)
  await store.runClaims.finish(claim, { result: '1' })
  expect(await store.runs.get(id)).toEqual(failed)
  expect((await store.events.list({ type: 'run', limit: 10 })).items).toMatchObject([{ runId: id }])
})

test('a finished run is kept for 7 days, and an unfinished one for good', async () => {
  const { store, clock, execute } = await openWithClock()
  await deploy(store, 'a')
  const [done, waiting] = [await addRun(store, 'a'), await addRun(store, 'a', { at: clock.now + 1 })]
  const claim = await store.runClaims.claim('a', 'first')
  await store.runClaims.start(claim, WHERE)
  await store.runClaims.finish(claim, { result: '1' })
  await store.runs.pruneFinished(clock.now + 7 * DAY)
  expect(await store.runs.get(done.id)).toBeDefined()
  await store.runs.pruneFinished(clock.now + 7 * DAY + 1)
  expect(await execute('select id from runs')).toEqual([{ id: waiting.id }])
})

test("runs count in a tenant's storage from its creation until their plugin's deletion", async () => {
  const { store } = await openWithClock()
  const usage = async () => (await store.tenants.usage(['acme'])).get('acme')
  await deploy(store, 'acme--a')
  await addRun(store, 'acme--a', { args: ['x'.repeat(600_000)] })
  await putTenant(store, 'acme', { quotas: { storageMb: 1, runs: 10 } }, { adopt: true })
  expect(await usage()).toMatchObject({ runs: 1 })
  await expect(addRun(store, 'acme--a', { args: ['x'.repeat(600_000)] })).rejects.toMatchObject({
    code: 'QUOTA_EXCEEDED',
  })
  const claim = await store.runClaims.claim('acme--a', 'first')
  await store.runClaims.start(claim, WHERE)
  await store.runClaims.finish(claim, { result: JSON.stringify('x'.repeat(600_000)) })
  expect(await store.runs.get(claim.run.id)).toMatchObject({ tenant: 'acme', error: { code: 'QUOTA_EXCEEDED' } })
  await addRun(store, 'acme--a')
  await removePlugin(store, 'acme--a')
  expect(await usage()).toEqual({ plugins: 0, runs: 0, bytes: 0 })
})
