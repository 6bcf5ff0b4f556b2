import { expect, test } from 'vitest'
import { RUN_STATES } from '../../../src/contract/runs/run.js'
import { putTenant } from '../samples.js'
import { deploy, openWithClock, START } from './harness.js'

const HOUR = 3_600_000
const HOURLY = { cron: '0 * * * *' }

async function fireDue(store) {
  for (const plugin of (await store.schedules.due()).plugins) await store.schedules.fire(plugin)
}

async function firings(store) {
  const { items } = await store.runs.list({ states: RUN_STATES }, 100)
  return items.map(({ schedule, state }) => `${schedule.at.slice(11, 16)} ${state}`).sort()
}

test('a firing is one run however many nodes see that it is due', async () => {
  const { store, peer, clock } = await openWithClock()
  await deploy(store, 'a', [HOURLY])
  expect(await store.schedules.due()).toEqual({ plugins: [], nextInMs: 50 * 60_000 })
  clock.now += HOUR
  await Promise.all([store, peer, store, peer].map(fireDue))
  expect(await firings(store)).toEqual(['01:00 queued'])
})

test('a deploy between the time and the look neither loses the firing nor repeats it', async () => {
  const { store, clock } = await openWithClock()
  await deploy(store, 'a', [HOURLY])
  clock.now += HOUR
  await deploy(store, 'a', [{ cron: '0 0 1 6 *' }, { ...HOURLY, retries: 1 }])
  await fireDue(store)
  await deploy(store, 'a', [HOURLY])
  await fireDue(store)
  clock.now += HOUR
  await fireDue(store)
  expect(await firings(store)).toEqual(['01:00 queued', '02:00 skipped'])
})

test('a clock that is set back by a day repeats no firing', async () => {
  const { store, clock } = await openWithClock()
  await deploy(store, 'a', [HOURLY])
  for (const now of [START + HOUR, START - 24 * HOUR, START + HOUR]) {
    clock.now = now
    await fireDue(store)
  }
  expect(await firings(store)).toEqual(['01:00 queued'])
})

test('the time for which a plugin was stopped is not made up for', async () => {
  const { store, clock } = await openWithClock()
  await deploy(store, 'a', [HOURLY], { stopped: true })
  clock.now += HOUR
  await deploy(store, 'a', [HOURLY])
  await fireDue(store)
  expect(await firings(store)).toEqual([])
  expect((await store.schedules.nextTimes(['a'])).get('a')).toEqual([Date.parse('2030-01-01T02:00:00Z')])
})

test('of the firings for which a quota has no room, the first is recorded and told', async () => {
  const { store, clock } = await openWithClock()
  await putTenant(store, 'acme', { quotas: { runs: 0 } })
  await deploy(store, 'acme--a', [HOURLY])
  for (const runs of [0, 0, 1]) {
    await putTenant(store, 'acme', { quotas: { runs } })
    clock.now += HOUR
    await fireDue(store)
  }
  expect(await firings(store)).toEqual(['01:00 skipped', '03:00 queued'])
  expect((await store.events.list({ type: 'run', limit: 10 })).items).toMatchObject([{ code: 'QUOTA_EXCEEDED' }])
})
