import { expect, test } from 'vitest'
import { open } from '../open.js'

const MB = 2 ** 20
const CREATED_AT = '2030-01-01T00:00:00.000Z'
let position = 0

const create = (store, name, createdAt = CREATED_AT) =>
  store.plugins.change(name, () => ({ plugin: { name, createdAt, aliases: {}, history: [], versions: [] } }))

function addition(plugin, messages, more) {
  const entries = messages.map((message) => ({ position: ++position, line: { plugin, node: 'a', message, ...more } }))
  return { plugin, tenant: /^(.+)--/.exec(plugin)?.[1], pluginCreatedAt: CREATED_AT, entries }
}

const messages = async (store, plugin) => (await store.logs.read(plugin)).map(({ line }) => line.message)
const storedBytes = async ({ execute }) =>
  Number((await execute('select sum(length(entries)) as n from log_chunks'))[0].n)

test('any text comes back whole, and a request is found only by its own field', async () => {
  const { store } = await open()
  for (const name of ['acme--a', 'b']) await create(store, name)
  const texts = ['a\0😀\ud800', '"requestId":"r-2"', "100%_' --"]
  await store.logs.append([
    addition('acme--a', texts, { requestId: 'r-1' }),
    addition('b', ['x'], { requestId: 'r-10' }),
  ])
  expect(await messages(store, 'acme--a')).toEqual(texts)
  const find = (id, scope = {}) => store.logs.pluginOf(id, scope)
  expect([await find('r-1'), await find('r-10'), await find('r-2')]).toEqual(['acme--a', 'b', undefined])
  expect([await find('r-10', { tenant: 'acme' }), await find('r-1', { plugins: ['b'] })]).toEqual([
    undefined,
    undefined,
  ])
  expect(await store.failures.read('acme--a')).toEqual([])
})

test('a log keeps its newest 1,000 lines, and at most a quarter more', async () => {
  const { store } = await open()
  await create(store, 'app')
  for (let from = 0; from < 3000; from += 70) {
    await store.logs.append([
      addition(
        'app',
        Array.from({ length: 70 }, (_, index) => String(from + index)),
      ),
    ])
    const kept = await messages(store, 'app')
    expect(kept.at(-1)).toBe(String(from + 69))
    expect(kept.length).toBeGreaterThanOrEqual(Math.min(1000, from + 70))
    expect(kept.length).toBeLessThanOrEqual(1250)
  }
})

test('lines that grow sixfold as JSON are bounded by what they take on the disk', async () => {
  const opened = await open()
  await create(opened.store, 'app')
  for (let round = 0; round < 4; round++)
    await opened.store.logs.append([addition('app', Array(50).fill('\x01'.repeat(8000)))])
  expect(await storedBytes(opened)).toBeLessThan(1.25 * MB)
})

test('floods of many plugins keep all logs within 32 MB, and take nothing from a quiet one', async () => {
  const opened = await open()
  const { store } = opened
  const quiet = ['quiet', 'acme--quiet', 'other--quiet']
  const floods = Array.from({ length: 40 }, (_, index) => `acme--flood-${index}`)
  for (const name of [...quiet, ...floods]) await create(store, name)
  await store.logs.append(quiet.map((name) => addition(name, Array(1000).fill('kept'))))
  for (const name of floods) await store.logs.append([addition(name, Array(120).fill('x'.repeat(8000)))])
  expect(await storedBytes(opened)).toBeLessThan(32 * MB)
  for (const name of quiet) expect(await messages(store, name)).toHaveLength(1000)
  await store.logs.append([addition('quiet', ['last'], { requestId: 'r-1' })])
  expect(await store.logs.pluginOf('r-1', {})).toBe('quiet')
  expect((await messages(store, floods[0])).length).toBeGreaterThan(80)
})

test("a deleted plugin's lines go, and late ones reach neither it nor a new plugin of its name", async () => {
  const { store, count } = await open()
  await create(store, 'app')
  for (const log of [store.logs, store.failures]) await log.append([addition('app', ['old'])])
  await store.plugins.change('app', () => ({ plugin: null }))
  await store.logs.append([addition('app', ['late'])])
  expect([await count('log_chunks'), await count('log_heads')]).toEqual([0, 0])
  await create(store, 'app', '2031-01-01T00:00:00.000Z')
  await store.logs.append([addition('app', ['later'])])
  expect(await messages(store, 'app')).toEqual([])
})

test('of two nodes that announce one change of health, one writes the event', async () => {
  const { store, openPeer } = await open()
  await create(store, 'app')
  const failing = { state: 'failing', live: '1.0.0' }
  const event = { type: 'health', plugin: 'app', version: null, message: 'Now failing.' }
  const nodes = [store, await openPeer()]
  expect((await Promise.all(nodes.map((node) => node.unhealthy.change(undefined, failing, event)))).sort()).toEqual([
    false,
    true,
  ])
  expect((await store.events.list({ type: 'health', limit: 10 })).items).toHaveLength(1)
  expect(await store.unhealthy.all()).toEqual(new Map([['app', failing]]))
  await store.plugins.change('app', () => ({ plugin: null }))
  expect([await store.unhealthy.change(undefined, failing, event), await store.unhealthy.all()]).toEqual([
    false,
    new Map(),
  ])
})
