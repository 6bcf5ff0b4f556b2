import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { BatchWriter } from '../../src/history/writing/batch-writer.js'
import { MAX_ENTRIES, PendingUsage } from '../../src/history/writing/pending-usage.js'

const START = Date.UTC(2030, 0, 1)
const MINUTE = 60_000

beforeEach(() => vi.useFakeTimers({ now: START }))
afterEach(() => vi.useRealTimers())

function setUp() {
  const logs = []
  const write = (fields, message) => logs.push({ ...fields, message })
  const log = { info: write, warn: write, error: write }
  const store = {
    batches: [],
    answer: async () => {},
    add: (batch) => store.answer().then(() => store.batches.push(batch)),
  }
  const entries = () => store.batches.flatMap((batch) => batch.entries)
  const stored = () => entries().reduce((sum, { totals }) => sum + totals.requests, 0)
  return { usage: new PendingUsage(store, log), store, log, logs, entries, stored }
}

function fill(usage, plugins, minutes) {
  const meters = Array.from({ length: plugins }, (_, index) => usage.open(`p${index}`, undefined))
  for (let minute = 0; minute < minutes; minute++) {
    vi.setSystemTime(START + minute * MINUTE)
    for (const meter of meters) meter().requests++
  }
}

test('a request counts in the minute that the clock shows, also when that is set back', async () => {
  const { usage, entries } = setUp()
  const meter = usage.open('app', undefined)
  for (const offset of [MINUTE - 1, MINUTE, MINUTE + 1, 5]) {
    vi.setSystemTime(START + offset)
    meter().requests++
  }
  await usage.write()
  expect(entries().map(({ at, totals }) => [at - START, totals.requests])).toEqual([
    [0, 2],
    [MINUTE, 2],
  ])
})

test('a batch whose write failed is sent again unchanged, and what came since goes in the next', async () => {
  const { usage, store } = setUp()
  const meter = usage.open('app', undefined)
  meter().requests++
  store.answer = () => Promise.reject(new Error('lost'))
  await expect(usage.write()).rejects.toThrow('lost')
  meter().requests += 2
  store.answer = async () => {}
  await usage.write()
  expect(store.batches.map(({ number, entries }) => [number, entries[0].totals.requests])).toEqual([
    [1, 1],
    [2, 2],
  ])
})

test('in a long outage the minutes go first, and the hours stay whole', async () => {
  const { usage, store, entries, stored, logs } = setUp()
  fill(usage, 1000, 90)
  await usage.write()
  expect([stored(), usage.droppedRequests]).toEqual([90_000, 0])
  expect(entries().length).toBeLessThanOrEqual(MAX_ENTRIES)
  expect(store.batches.flatMap(({ gaps }) => gaps)).toMatchObject([{ from: START, lost: 'minutes' }])
  expect(logs[0].message).toMatch(/kept its hours/)
})

test('in a longer one the oldest hours go, and all that is lost is reported', async () => {
  const { usage, store, entries, stored } = setUp()
  const meters = Array.from({ length: 5000 }, (_, index) => usage.open(`p${index}`, undefined))
  for (let hour = 0; hour < 10; hour++) {
    vi.setSystemTime(START + hour * 60 * MINUTE)
    for (const meter of meters) meter().requests++
  }
  await usage.write()
  expect(entries().length).toBeLessThanOrEqual(MAX_ENTRIES)
  expect(stored() + usage.droppedRequests).toBe(50_000)
  const gap = store.batches[0].gaps.find(({ lost }) => lost === 'all')
  expect(gap.from).toBe(START)
  expect(entries().filter(({ at }) => at >= gap.to).length).toBe(
    (5000 * (START + 600 * MINUTE - gap.to)) / (60 * MINUTE),
  )
})

test('a store that fails or hangs is reported once, and so is its return', async () => {
  const { usage, store, log, logs, stored } = setUp()
  const writer = new BatchWriter(usage, log)
  const meter = usage.open('app', undefined)
  let release
  const hang = () =>
    new Promise((resolve) => {
      release = resolve
    })
  for (const answer of [() => Promise.reject(new Error('disk full')), hang]) {
    store.answer = answer
    meter().requests++
    await vi.advanceTimersByTimeAsync(60_000)
    expect(writer.behindMs).toBeGreaterThan(50_000)
    store.answer = async () => {}
    release?.()
    await vi.advanceTimersByTimeAsync(5000)
    expect(writer.behindMs).toBe(0)
  }
  expect(stored()).toBe(2)
  expect(logs.map(({ error, message }) => error ?? message)).toEqual([
    'disk full',
    'Writing usage again',
    'the database has not answered for 10 s',
    'Writing usage again',
  ])
  store.answer = () => Promise.reject(new Error('gone'))
  meter().requests += 7
  await writer.close()
  expect(logs.at(-1)).toMatchObject({ requests: 7, message: expect.stringMatching(/^Lost usage/) })
})

test('nothing waits in memory for over 10 s, however slow the writes before it were', async () => {
  const { usage, store, log, stored } = setUp()
  const writer = new BatchWriter(usage, log)
  const meter = usage.open('app', undefined)
  store.answer = () => new Promise((resolve) => setTimeout(resolve, 2000))
  for (let second = 1; second <= 60; second++) {
    meter().requests++
    await vi.advanceTimersByTimeAsync(1000)
    expect(second - stored()).toBeLessThan(10)
  }
  await Promise.all([writer.close(), vi.advanceTimersByTimeAsync(5000)])
  expect(stored()).toBe(60)
})

test("a busy plugin is written each second, and an idle one's memory less often, but within 10 s", async () => {
  const { usage, log, entries } = setUp()
  const writer = new BatchWriter(usage, log)
  const [busy, idle] = ['busy', 'idle'].map((plugin) => usage.open(plugin, undefined))
  const writesOf = (name) => entries().filter(({ plugin }) => plugin === name)
  for (let second = 1; second <= 30; second++) {
    busy().requests++
    idle().memoryMbMs++
    await vi.advanceTimersByTimeAsync(1000)
    expect(second - writesOf('idle').reduce((sum, { totals }) => sum + totals.memoryMbMs, 0)).toBeLessThan(10)
  }
  expect([writesOf('busy').length, writesOf('idle').length]).toEqual([30, 5])
  await writer.close()
})
