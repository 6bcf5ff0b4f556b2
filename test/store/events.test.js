import { expect, onTestFinished, test, vi } from 'vitest'
import { EventIds } from '../../src/store/events/ids.js'
import { insertEvents } from '../../src/store/events/rows.js'
import { open } from './open.js'
import { draft, recordAll, take } from './samples.js'

const DAY_MS = 86_400_000
const never = () => new AbortController().signal
const many = (length, fields) => Array.from({ length }, () => draft(fields))

test('an event is readable at once, and close writes it, whatever its text', async () => {
  const { store, reopen } = await open()
  const fields = { message: 'a\0b\ud800', plugin: 'c\0\udc00', logTail: ['\0'] }
  const { event } = store.events.record(draft(fields))
  expect(event).toEqual({
    ...draft(fields),
    id: expect.stringMatching(/^\w+$/),
    at: expect.any(String),
    node: 'node-a',
  })
  expect(await store.events.get(event.id)).toEqual(event)
  const { events } = (await reopen()).store
  expect(await events.get(event.id)).toEqual(event)
  expect((await events.list({ plugin: fields.plugin, limit: 1 })).items).toEqual([event])
  expect(await events.get('0'.repeat(32))).toBeUndefined()
  expect(await events.get('\0')).toBeUndefined()
})

test.each(['stored', 'held'])('%s events are filtered and paged, newest first', async (state) => {
  const { store, refuseWrites } = await open()
  const [first] = await recordAll(store, [draft({ plugin: 'a', reason: 'memory' })])
  if (state === 'held') await refuseWrites()
  const drafts = [
    { plugin: 'a', reason: 'crash' },
    { plugin: 'b', reason: 'memory' },
    { plugin: 'a', type: 'deploy' },
  ]
  const [crash, other, deploy] = await recordAll(store, drafts.map(draft))
  const list = async (query) => (await store.events.list({ limit: 10, ...query })).items
  expect(await list({ plugin: 'a' })).toEqual([deploy, crash, first])
  expect(await list({ type: 'kill', reason: 'memory' })).toEqual([other, first])
  expect(await list({ plugins: ['b', 'c'] })).toEqual([other])
  expect(await list({ plugin: 'a', plugins: ['b'] })).toEqual([])
  expect(await list({ plugins: [] })).toEqual([])
  const page = await store.events.list({ limit: 2 })
  expect(page.items).toEqual([deploy, other])
  expect(await store.events.list({ limit: 2, cursor: page.next })).toEqual({ items: [crash, first], next: null })
  const names = ['a', 'b', ...Array.from({ length: 998 }, (_, index) => `p${index}`)]
  expect(Object.fromEntries(await store.events.lastKills(names))).toEqual({ a: crash, b: other })
  expect((await store.events.lastKills([])).size).toBe(0)
})

test('a bad cursor or resume id is the fault of the caller', async () => {
  const { store } = await open()
  const invalid = { status: 400, code: 'INVALID_REQUEST' }
  await expect(store.events.list({ limit: 1, cursor: 'nope' })).rejects.toMatchObject(invalid)
  await expect(store.events.follow({ afterId: 'nope' }, never())).rejects.toMatchObject(invalid)
})

test('a follower gets each later event once and in order, however slowly it reads', async () => {
  const { store } = await open()
  store.events.record(draft({ message: 'before' }))
  const quick = take(await store.events.follow({ plugin: 'hello' }, never()), 450)
  const slow = await store.events.follow({ plugin: 'hello' }, never())
  const expected = []
  for (let round = 0; round < 3; round++) {
    store.events.record(draft({ plugin: 'other' }))
    expected.push(...(await recordAll(store, many(150))))
  }
  expect(await quick).toEqual(expected)
  expect(await take(slow, 450)).toEqual(expected)
})

test('a follower resumes after an id, also one that was pruned', async () => {
  const { store, execute } = await open()
  const [, second, ...rest] = await recordAll(store, many(4))
  expect(await take(await store.events.follow({ afterId: second.id }, never()), 2)).toEqual(rest)
  await execute(`delete from events where id = '${second.id}'`)
  expect(await take(await store.events.follow({ afterId: second.id }, never()), 2)).toEqual(rest)
  const fromFuture = await store.events.follow({ afterId: 'f'.repeat(32) }, never())
  const later = await recordAll(store, many(1))
  expect(await take(fromFuture, 1)).toEqual(later)
})

test("wake shows another host's event, in commit order and once though written twice", async () => {
  const { store, database } = await open()
  const followed = take(await store.events.follow({}, never()), 2)
  const [own] = await recordAll(store, many(1))
  const foreign = { ...own, id: new EventIds().next(Date.now() - DAY_MS), node: 'node-b' }
  await database.transaction((trx) => insertEvents(trx, [own, foreign]))
  store.events.wake()
  expect(await followed).toEqual([own, foreign])
})

test('following ends on abort and on close', async () => {
  const { store } = await open()
  const controller = new AbortController()
  const aborted = take(await store.events.follow({}, controller.signal), 1)
  const closed = take(await store.events.follow({}, never()), 1)
  await store.ping()
  controller.abort()
  expect(await aborted).toEqual([])
  await store.close()
  expect(await closed).toEqual([])
})

test('events are held while writes fail, and written unprompted afterwards', async () => {
  const { store, count, refuseWrites, allowWrites } = await open()
  const followed = take(await store.events.follow({}, never()), 2)
  await refuseWrites()
  const events = await recordAll(store, many(2))
  expect(await count('events')).toBe(0)
  expect(await store.events.get(events[0].id)).toEqual(events[0])
  await allowWrites()
  expect(await followed).toEqual(events)
})

test('beyond 10,000 held events, the oldest are dropped and counted', async () => {
  const { store, logs, refuseWrites, allowWrites } = await open()
  await refuseWrites()
  const events = await recordAll(store, many(10_003))
  expect(await store.events.get(events[2].id)).toBeUndefined()
  expect(await store.events.get(events[3].id)).toEqual(events[3])
  await allowWrites()
  await store.close()
  expect(logs.filter((line) => line.dropped).map((line) => line.dropped)).toEqual([3])
})

test('the newest 1,000 of each type are kept for each plugin', async () => {
  const { store, count } = await open()
  await recordAll(store, [draft(), draft({ type: 'exception', plugin: 'other' })])
  const flood = await recordAll(store, many(1005, { type: 'exception' }))
  const { items } = await store.events.list({ plugin: 'hello', type: 'exception', limit: 2000 })
  expect(items).toEqual(flood.slice(5).reverse())
  expect(await count('events')).toBe(1002)
})

test('the hourly sweep removes events older than 30 days', async () => {
  vi.useFakeTimers({ toFake: ['Date', 'setInterval', 'clearInterval'] })
  onTestFinished(() => vi.useRealTimers())
  const { store } = await open()
  await recordAll(store, [...many(600), ...many(600, { plugin: 'other' })])
  vi.setSystemTime(Date.now() + DAY_MS)
  const recent = await recordAll(store, many(1))
  vi.setSystemTime(Date.now() + 29 * DAY_MS)
  vi.advanceTimersByTime(3_600_000)
  await expect.poll(() => store.events.list({ limit: 2 })).toEqual({ items: recent, next: null })
})

test.each([
  ['stored', 1100],
  ['held', 10_100],
])('a flood of %s cuts pushes out no kill, and is listed only when asked for', async (state, count) => {
  const { store, refuseWrites } = await open()
  if (state === 'held') await refuseWrites()
  const [kill, ...cuts] = await recordAll(store, [draft({ type: 'kill' }), ...many(count, { type: 'cut' })])
  const list = async (type) => (await store.events.list({ type, limit: 2 })).items
  expect(await list()).toEqual([kill])
  expect(await list('kill,cut')).toEqual(cuts.slice(-2).reverse())
  expect(await store.events.get(cuts[0].id)).toBeUndefined()
})

test('close writes several batches of events that were recorded just before it', async () => {
  const { store, reopen } = await open()
  for (const each of many(450, { type: 'cut', plugin: '_host' })) store.events.record(each)
  expect(await (await reopen()).count('events')).toBe(450)
})

test('a follower of an empty table can resume from where it started', async () => {
  const { store } = await open()
  const { startId } = await store.events.follow({}, never())
  const missed = await recordAll(store, many(2))
  expect(await take(await store.events.follow({ afterId: startId }, never()), 2)).toEqual(missed)
})
