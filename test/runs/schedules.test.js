import { expect, onTestFinished, test, vi } from 'vitest'
import { useOwnHost } from '../helpers/use-host.js'
import { release, SOURCE, startsOf } from './harness.js'

const host = useOwnHost()

/** On SQLite the host goes by this clock. A change to a plugin has it look at once, and not within ten seconds. */
async function setClock(time, plugin) {
  vi.setSystemTime(time)
  onTestFinished(() => vi.useRealTimers())
  await host.api('PATCH', `/v1/plugins/${plugin}`, { env: { NOW: time } })
}

const runsOf = async (plugin) => (await host.client.runs({ plugin })).items.reverse()

test.each([
  [[{ cron: '61 * * * *', export: 'add' }], /schedules\[0\]\.cron.*61/],
  [[{ cron: '* * * * * *', export: 'add' }], /five fields/],
  [[{ cron: '0 0 30 2 *', export: 'add' }], /never fires/],
  [[{ cron: '0 2 * * *', timezone: 'Europe/Atlantis', export: 'add' }], /timezone.*Europe\/Atlantis/],
  [[{ cron: '0 2 * * *', export: 'absent' }], /absent/],
  [[{ cron: '0 2 * * *' }], /schedules\[0\]\.export/],
  [[{ cron: '0 2 * * *', export: 'add', tz: 'UTC' }], /unknown key "tz"/],
  [[{ cron: '0 2 * * *', export: 'add', retries: 11 }], /retries/],
  [Array(17).fill({ cron: '0 2 * * *', export: 'add' }), /at most 16/],
  ['0 2 * * *', /must be a list/],
])('a bad schedule is refused at upload: %#', async (schedules, detail) => {
  const refusal = await host.upload('bad', SOURCE, { schedules })
  expect(refusal).toMatchObject({ status: 422, body: { detail: expect.stringMatching(detail) } })
  expect((await host.api('GET', '/v1/plugins/bad')).status).toBe(404)
})

test('the schedules are those of live', async () => {
  const schedule = { cron: '0 9 29 2 *', timezone: 'Asia/Kolkata', export: 'add' }
  const schedules = async () => (await host.status('moving')).schedules
  await host.deploy('moving', SOURCE, { schedules: [schedule] })
  const shown = [{ ...schedule, nextAt: expect.stringMatching(/-02-29T03:30:00\.000Z$/) }]
  expect(await schedules()).toEqual(shown)
  await host.deploy('moving', SOURCE)
  expect(await schedules()).toEqual([])
  await host.client.rollback('moving')
  expect(await schedules()).toEqual(shown)
  await host.client.remove('moving')
})

test('it fires for the latest time that was missed, and is skipped while that run lasts', async () => {
  await host.deploy('hourly', SOURCE, { schedules: [{ cron: '0 * * 1 *', export: 'hold', args: ['a'], retries: 3 }] })
  await setClock('2090-01-10T05:20:00Z', 'hourly')
  await expect.poll(() => startsOf(host, 'hourly', 'a')).toBeGreaterThan(0)
  await setClock('2090-01-10T06:00:00Z', 'hourly')
  const firing = (time) => ({ cron: '0 * * 1 *', timezone: 'UTC', at: `2090-01-10T${time}:00.000Z` })
  await expect
    .poll(() => runsOf('hourly'))
    .toMatchObject([
      { state: 'running', args: ['a'], retries: 3, schedule: firing('05:00') },
      { state: 'skipped', attempts: [], schedule: firing('06:00') },
    ])
  await release(host, 'hourly', 'a')
  await expect.poll(async () => (await runsOf('hourly'))[0].state).toBe('succeeded')
  await setClock('2090-01-10T07:00:00Z', 'hourly')
  await expect.poll(async () => (await runsOf('hourly'))[2]).toMatchObject({ result: 'a', schedule: firing('07:00') })
  expect((await host.status('hourly')).schedules[0].nextAt).toBe('2090-01-10T08:00:00.000Z')
})
