import { expect, onTestFinished, test, vi } from 'vitest'
import { encodeToken } from '../../../src/store/tokens/encoding.js'
import { REMEMBERED_REVISIONS } from '../../../src/store/tokens/rows.js'
import { open } from '../open.js'
import { draft, putTenant, token } from '../samples.js'

const DAY_MS = 86_400_000
const inDays = (days) => new Date(Date.now() + days * DAY_MS).toISOString()
const idsOf = async (store) => (await store.tokens.changesSince(0)).added.map(({ id }) => id)

test('a reader gets only what changed, and everything when it is new, far behind or ahead', async () => {
  const { store, execute } = await open()
  const empty = await store.tokens.changesSince(0)
  expect(empty).toMatchObject({ added: [], whole: true })
  expect(await store.tokens.changesSince(empty.revision)).toEqual({ ...empty, whole: false })
  const [a, b, c] = [
    token('a'),
    token('b', { description: '\0\t,"\ud800', scopes: ['read', 'eval'], plugins: ['x', 'y'] }),
    token('c', { expiresAt: inDays(1) }),
  ]
  for (const each of [a, b]) await store.tokens.add(each, 10)
  const { revision } = await store.tokens.changesSince(0)
  await store.tokens.remove('a')
  await store.tokens.add(c, 10)
  const latest = revision + 2
  expect(await store.tokens.changesSince(revision)).toEqual({
    revision: latest,
    added: [c],
    removed: ['a'],
    whole: false,
  })
  expect(await store.tokens.changesSince(latest + 1)).toEqual({
    revision: latest,
    added: [b, c],
    removed: [],
    whole: true,
  })
  await execute(`update counters set value = ${latest + REMEMBERED_REVISIONS - 1} where name = 'tokens'`)
  await store.tokens.remove('b')
  expect(await store.tokens.changesSince(latest)).toMatchObject({ removed: ['b'], whole: false })
  expect(await store.tokens.changesSince(latest - 1)).toMatchObject({ added: [c], whole: true })
  expect(await execute('select id from removed_tokens')).toEqual([{ id: 'b' }])
})

test('several pages of tokens are read, and removed with their tenant, without a gap', async () => {
  const { store, execute, count } = await open()
  await putTenant(store, 'acme')
  await execute(`insert into tokens (id, revision, tenant, record, fields)
    with recursive n (i) as (select 1 union all select i + 1 from n where i < 2000)
    select 't' || i, i, 'acme', '{}', 't' || i || '${encodeToken(token(''))}' from n`)
  await execute(`update counters set value = 2000 where name in ('tokens', 'token_count')`)
  const ids = Array.from({ length: 2000 }, (_, index) => `t${index + 1}`)
  expect((await idsOf(store)).sort()).toEqual(ids.sort())
  await store.tenants.change('acme', () => ({ tenant: null }))
  expect((await store.tokens.changesSince(2000)).removed.sort()).toEqual(ids)
  expect([await count('tokens'), await store.tokens.add(token('a'), 1)]).toEqual([0, true])
})

test('two nodes cannot both take the last place, and events go only with a change', async () => {
  const { store, openPeer, count } = await open()
  const stores = [store, await openPeer()]
  const add = (_, index) => stores[index % 2].tokens.add(token(`t${index}`), 5, [draft()])
  const added = await Promise.all(Array.from({ length: 12 }, add))
  expect([added.filter(Boolean).length, await count('tokens'), await count('events')]).toEqual([5, 5, 5])
  await Promise.all(stores.map((node) => node.tokens.remove(`t${added.indexOf(true)}`, [draft()])))
  expect(await count('events')).toBe(6)
  expect([await add(0, 20), await add(0, 21)]).toEqual([true, false])
})

test('expired tokens make room, and are swept after 7 days', async () => {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] })
  onTestFinished(() => vi.useRealTimers())
  const { store } = await open()
  for (const days of [-8, -6, 1]) await store.tokens.add(token(`${days}`, { expiresAt: inDays(days) }), 3)
  vi.advanceTimersByTime(3_600_000)
  await expect.poll(() => idsOf(store), { timeout: 30_000 }).toEqual(['-6', '1'])
  expect([await store.tokens.add(token('a'), 2), await store.tokens.add(token('b'), 2)]).toEqual([true, false])
  expect(await idsOf(store)).toEqual(['1', 'a'])
})

test('a tenant token needs the very tenant that it was made for', async () => {
  const { store } = await open()
  const add = (fields) => store.tokens.add(token('a', { tenant: 'acme', ...fields }), 10)
  const missing = { code: 'NOT_FOUND' }
  await expect(add()).rejects.toMatchObject(missing)
  await putTenant(store, 'acme', { deleting: true })
  await expect(add()).rejects.toMatchObject(missing)
  await putTenant(store, 'acme')
  await expect(add({ tenantCreatedAt: inDays(0) })).rejects.toMatchObject(missing)
  expect(await add()).toBe(true)
})

test('read as format 1 reads them, only tokens with no tenant and no expiry have their hash', async () => {
  const { store, execute } = await open()
  await putTenant(store, 'acme')
  const tokens = [token('a'), token('b', { tenant: 'acme' }), token('c', { expiresAt: inDays(1) })]
  for (const each of tokens) await store.tokens.add(each, 10)
  const hashes = (await execute('select record from tokens order by id')).map(({ record }) => JSON.parse(record).hash)
  expect(hashes.map((hash, index) => hash === tokens[index].hash)).toEqual([true, false, false])
  expect(hashes.map((hash) => Buffer.from(hash, 'hex').length)).toEqual([32, 32, 32])
  expect((await store.tokens.changesSince(0)).added).toEqual(tokens)
})
