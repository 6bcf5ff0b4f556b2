import { expect, test } from 'vitest'
import { UsageTotals } from '../../../src/util/history/usage-totals.js'
import { open } from '../open.js'

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000]
const YESTERDAY = Math.floor(Date.now() / DAY) * DAY - DAY
const ACME = { id: 'acme', createdAt: '2020-01-01T00:00:00.000Z' }

function entry(plugin, at, latencies, more = {}) {
  const totals = Object.assign(new UsageTotals(), { requests: latencies.length, bytesOut: 2 ** 40, memoryMbMs: 1500 })
  for (const ms of latencies) totals.latencies.add(ms)
  return { plugin, tenant: plugin.startsWith('acme--') ? ACME : undefined, at, wholeHour: false, totals, ...more }
}

const batch = (writer, number, entries, gaps = []) => ({ writer, number, entries, gaps })
const read = (store, subjects, step, more) =>
  store.usage.read({ subjects, step, from: 0, to: Number.MAX_SAFE_INTEGER, limit: 10_000, ...more })

test('nodes that write at once add up, and a batch that is sent twice counts once', async () => {
  const { store, openPeer } = await open()
  const nodes = [store, await openPeer()]
  const write = async (node, writer) => {
    for (let number = 1; number <= 10; number++) {
      const sent = batch(writer, number, [entry('acme--a', YESTERDAY, [1]), entry('acme--b', YESTERDAY, [1])])
      await Promise.all([node.usage.add(sent), node.usage.add(sent)])
    }
  }
  await Promise.all(nodes.map(write))
  for (const step of ['minute', 'hour', 'day']) {
    expect((await read(store, ['acme--'], step, { owner: ACME.createdAt })).items).toMatchObject([
      { at: new Date(YESTERDAY).toISOString(), requests: 40, bytesOut: 40 * 2 ** 40, memoryMbSeconds: 60 },
    ])
  }
})

test('percentiles are of all the requests, not of the percentiles of the parts', async () => {
  const { store } = await open()
  await store.usage.add(batch('a', 1, [entry('app', YESTERDAY, Array(990).fill(8))]))
  await store.usage.add(batch('b', 1, [entry('app', YESTERDAY + MINUTE, Array(10).fill(1024))]))
  expect((await read(store, ['app'], 'minute')).items.map(({ p99Ms }) => p99Ms)).toEqual([8, 1024])
  expect((await read(store, ['app'], 'hour')).items).toMatchObject([{ p50Ms: 8, p99Ms: 8 }])
  await store.usage.add(batch('b', 2, [entry('other', YESTERDAY + HOUR, [1024])]))
  expect((await read(store, ['*'], 'day')).items).toMatchObject([{ requests: 1001, p50Ms: 8, p99Ms: 1024 }])
})

test('pages miss and repeat nothing, over several subjects and owners', async () => {
  const { store } = await open()
  const later = { tenant: { ...ACME, createdAt: '2021-01-01T00:00:00.000Z' } }
  const minutes = Array.from({ length: 700 }, (_, index) => YESTERDAY + index * MINUTE)
  const entries = minutes.flatMap((at, index) => [
    entry('acme--a', at, [1]),
    entry('acme--a', at, [1], later),
    ...(index % 3 === 0 ? [entry('b', at, [1])] : []),
  ])
  await store.usage.add(batch('a', 1, entries))
  for (const limit of [299, 10_000]) {
    const items = []
    for (let from = 0; from !== null; ) {
      const page = await read(store, ['acme--a', 'b'], 'minute', { from: Number(from), limit })
      items.push(...page.items)
      from = page.next
    }
    expect(items.map(({ at, requests }) => [Date.parse(at), requests])).toEqual(
      minutes.map((at, index) => [at, index % 3 ? 2 : 3]),
    )
  }
})

test('minutes are kept 2 days, and hours and days 400', async () => {
  const { store, count } = await open()
  const now = Date.now()
  const ages = [401.5, 399, 2.1, 1.9].map((days) => now - days * DAY)
  const crowd = Array.from({ length: 2100 }, (_, index) => entry(`p${index}`, ages[0], [1]))
  await store.usage.add(batch('a', 1, [...crowd, ...ages.map((at) => entry('app', at, [1]))]))
  const kept = () =>
    Promise.all(['minute', 'hour', 'day'].map(async (step) => (await read(store, ['app'], step)).total.requests))
  expect(await kept()).toEqual([1, 3, 3])
  await store.usage.prune(now)
  expect(await kept()).toEqual([1, 3, 3])
  await store.usage.prune(now + 402 * DAY)
  expect([await count('usage'), await count('usage_writers')]).toEqual([0, 0])
})

test('a gap is told to those who ask about its time and its step', async () => {
  const { store } = await open()
  const gaps = [
    { from: YESTERDAY, to: YESTERDAY + HOUR, lost: 'all' },
    { from: YESTERDAY + HOUR, to: YESTERDAY + 2 * HOUR, lost: 'minutes' },
  ]
  await store.usage.add(batch('a', 1, [entry('app', YESTERDAY + HOUR, [1], { wholeHour: true })], gaps))
  expect(await read(store, ['app'], 'minute')).toMatchObject({
    items: [],
    gaps: [{ lost: 'all' }, { lost: 'minutes' }],
  })
  expect(await read(store, ['app'], 'hour')).toMatchObject({ total: { requests: 1 }, gaps: [{ lost: 'all' }] })
  expect((await read(store, ['app'], 'hour', { from: YESTERDAY + HOUR })).gaps).toEqual([])
})
