import { rmSync } from 'node:fs'
import { beforeAll, expect, onTestFinished, test } from 'vitest'
import { spawnHost, tempDir } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'

const SOURCE = `export async function run(op, ...args) {
  return bulkhead.kv[op](...args).then((value) => ({ value }), ({ code }) => ({ code }))
}
export async function count(n) {
  return { pid: process.pid, sums: await Promise.all(Array.from({ length: n }, () => bulkhead.kv.increment('n'))) }
}`
const host = useSharedHost()
const call = async (on, name, fn, ...args) =>
  (await on.api('POST', `/v1/plugins/${name}/call/${fn}`, { args })).body.result
const run = (...args) => call(host, 'a', 'run', ...args)

beforeAll(async () => {
  await host.deploy('a', SOURCE, { limits: { kvMb: 2 } })
})

test('values come back as they were put, and go when deleted or expired', async () => {
  expect(await run('get', 'k')).toEqual({})
  for (const value of [null, 0, '\0\ud800', { a: [true] }]) {
    await run('put', 'k', value)
    expect(await run('get', 'k')).toEqual({ value })
  }
  expect(await run('increment', 'k')).toEqual({ code: 'KV_NOT_A_NUMBER' })
  expect([await run('delete', 'k'), await run('delete', 'k')]).toEqual([{ value: true }, { value: false }])
  expect(await run('increment', 'k', 2.5, { ttlMs: 50 })).toEqual({ value: 2.5 })
  await expect.poll(() => run('get', 'k')).toEqual({})
  await run('put', 'k', Number.MAX_SAFE_INTEGER)
  expect(await run('increment', 'k')).toEqual({ code: 'KV_OVERFLOW' })
})

test.each([
  ['KV_INVALID', 'get', ''],
  ['KV_INVALID', 'get', 1],
  ['KV_INVALID', 'get', '\ud800'],
  ['KV_INVALID', 'put', 'k'],
  ['KV_INVALID', 'put', 'k', 1, { ttlMs: 0 }],
  ['KV_INVALID', 'put', 'k', 1, 1000],
  ['KV_INVALID', 'increment', 'k', '1'],
  ['KV_INVALID', 'list', { limit: 1001 }],
  ['KV_INVALID', 'list', { cursor: '!' }],
  ['KV_TOO_LARGE', 'get', 'é'.repeat(257)],
  ['KV_TOO_LARGE', 'put', 'k', 'x'.repeat(256 * 1024 - 1)],
])('%s for bad input %#', async (code, ...args) => {
  expect(await run(...args)).toEqual({ code })
})

async function listKeys(options) {
  const keys = []
  let cursor = null
  do {
    const { value } = await run('list', { ...options, cursor })
    keys.push(...value.items.map(({ key }) => key))
    cursor = value.next
  } while (cursor)
  return keys
}

test('list pages through a prefix in byte order', async () => {
  const keys = ['p', 'p\0', 'p\0a', 'pZ', 'pa', 'p\uffff', 'p😀']
  for (const key of ['q', ...keys.toReversed()]) await run('put', key, 1)
  expect(await listKeys({ prefix: 'p', limit: 2 })).toEqual(keys)
})

test('the largest values fill the quota, are listed, and can be deleted', async () => {
  const value = '"'.repeat(128 * 1024 - 1)
  for (let n = 0; n < 7; n++) expect(await run('put', `big${n}`, value)).toEqual({})
  expect(await run('put', 'big7', value)).toEqual({ code: 'KV_QUOTA_EXCEEDED' })
  expect(await listKeys({ prefix: 'big' })).toHaveLength(7)
  expect(await run('delete', 'big0')).toEqual({ value: true })
  expect(await run('put', 'big7', value)).toEqual({})
})

test('a trial load reads through and stores nothing', async () => {
  for (const key of ['t1', 't2', 't4']) await run('put', key, 1)
  const trial = `const { kv } = bulkhead
    await Promise.all([kv.increment('t1'), kv.increment('t1'), kv.delete('t2'), kv.put('t3', 9)])
    const first = await kv.list({ prefix: 't', limit: 2 })
    const rest = await kv.list({ prefix: 't', cursor: first.next })
    throw new Error([...first.items, ...rest.items].map(({ key, value }) => key + '=' + value).join())
    export {}`
  expect((await host.upload('a', trial)).body.error.message).toBe('t1=3,t3=9,t4=1')
  expect(await listKeys({ prefix: 't' })).toEqual(['t1', 't2', 't4'])
  expect(await run('get', 't1')).toEqual({ value: 1 })
})

test('neither another plugin nor an eval sees the data', async () => {
  await run('put', 'mine', 1)
  await host.deploy('b', SOURCE)
  expect(await call(host, 'b', 'run', 'list')).toEqual({ value: { items: [], next: null } })
  const { body } = await host.api('POST', '/v1/eval', { source: "export default () => bulkhead.kv.get('mine')" })
  expect(body.error.code).toBe('KV_UNAVAILABLE')
})

test('1,000 concurrent increments from four processes give 1,000, which survives a SIGKILL', async () => {
  const data = tempDir()
  let own = await spawnHost(data, ['--pool', '0'])
  onTestFinished(() => own.close().then(() => rmSync(data, { recursive: true, force: true })))
  await own.deploy('c', SOURCE, { isolation: 'request' })
  const results = await Promise.all([1, 2, 3, 4].map(() => call(own, 'c', 'count', 250)))
  await own.close('SIGKILL')
  expect(new Set(results.map(({ pid }) => pid)).size).toBe(4)
  expect(results.flatMap(({ sums }) => sums).sort((a, b) => a - b)).toEqual(
    Array.from({ length: 1000 }, (_, n) => n + 1),
  )
  own = await spawnHost(data, ['--pool', '0'])
  expect(await call(own, 'c', 'run', 'get', 'n')).toEqual({ value: 1000 })
})
