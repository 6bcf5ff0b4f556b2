import { expect, test } from 'vitest'
import { open } from '../open.js'
import { draft, putPlugin, putTenant, recordAll, removePlugin, take } from '../samples.js'

const never = () => new AbortController().signal
const many = (length, fields) => Array.from({ length }, () => draft(fields))
const change = (plugin, what, tenant = 'acme') => ({ type: 'change', plugin, what, tenant })
const list = async (store, query) => (await store.events.list({ type: 'all', limit: 5000, ...query })).items

test.each(['stored', 'held'])('%s events are filtered by their own tenant', async (state) => {
  const { store, refuseWrites } = await open()
  if (state === 'held') await refuseWrites()
  const drafts = [
    { plugin: 'acme--shop', tenant: 'acme', reason: 'memory' },
    { plugin: '_eval', tenant: 'acme', type: 'exception' },
    change('_host', 'token'),
    { plugin: 'acme--shop' },
    { plugin: '_eval', tenant: 'beta', type: 'exception' },
  ]
  const [kill, evaluated, host] = await recordAll(store, drafts.map(draft))
  const own = (query) => list(store, { tenant: 'acme', ...query })
  expect(await own()).toEqual([host, evaluated, kill])
  expect(await own({ withoutHost: true })).toEqual([evaluated, kill])
  expect(await own({ withoutHost: true, plugin: '_host' })).toEqual([])
  expect(await own({ plugin: '_eval' })).toEqual([evaluated])
  expect(await own({ type: 'kill', reason: 'memory', plugins: ['acme--shop'] })).toEqual([kill])
  const query = { tenant: 'acme', type: 'all', limit: 2 }
  const page = await store.events.list(query)
  expect(page.items).toEqual([host, evaluated])
  expect(await store.events.list({ ...query, cursor: page.next })).toEqual({ items: [kill], next: null })
})

test("a tenant's follower gets its own events, and starts at the id of one of them", async () => {
  const { store } = await open()
  const drafts = [{ plugin: '_eval', tenant: 'acme' }, change('_host', 'token'), { tenant: 'beta' }, {}].map(draft)
  const [own] = await recordAll(store, drafts)
  const followed = await store.events.follow({ tenant: 'acme', withoutHost: true, type: 'all' }, never())
  expect(followed.startId).toBe(own.id)
  const later = await recordAll(store, drafts.toReversed())
  expect(await take(followed, 1)).toEqual(later.slice(-1))
})

test('change events are counted apart for each plugin and kind, and outlive their plugin', async () => {
  const { store } = await open()
  await putTenant(store, 'acme')
  for (const name of ['acme--a', 'acme--b']) await putPlugin(store, name)
  const drafts = [change('acme--a', 'trust'), change('acme--b', 'secret'), { plugin: 'acme--a', tenant: 'acme' }]
  const [trust, secret] = await recordAll(store, drafts.map(draft))
  await recordAll(store, many(1010, change('acme--a', 'secret')))
  await removePlugin(store, 'acme--a', [draft(change('acme--a', 'delete'))])
  const events = await list(store)
  expect(events).toHaveLength(1003)
  expect([events[0].what, ...events.slice(-2)]).toEqual(['delete', secret, trust])
})

test.each(['_eval', '_host'])('the events of %s are counted apart for each tenant', async (plugin) => {
  const { store, count } = await open()
  const others = await recordAll(store, [draft({ plugin }), draft({ plugin, tenant: 'beta' })])
  await recordAll(store, many(1010, { plugin, tenant: 'acme' }))
  expect(await count('events')).toBe(1002)
  await recordAll(store, many(999, { plugin }))
  expect(await Promise.all(others.map(({ id }) => store.events.get(id)))).toEqual(others)
})

test('names that come and go, or never existed, cannot grow the table', async () => {
  const { store, count } = await open()
  for (const id of ['acme', 'beta']) await putTenant(store, id)
  const cycle = (name, drafts) => putPlugin(store, name, {}, drafts).then(() => removePlugin(store, name))
  await cycle('acme--judged', [draft(change('acme--judged', 'trust'))])
  await cycle('acme--back', [draft(change('acme--back', 'secret'))])
  await putPlugin(store, 'acme--back')
  await cycle('beta--shop', [draft(change('beta--shop', 'secret', 'beta'))])
  for (const name of ['acme--a', 'acme--b', 'acme--c']) await cycle(name, many(400, change(name, 'secret')))
  expect(await count('events')).toBe(1003)
  const failedUpload = (_, index) => draft({ plugin: `acme--n${index}`, tenant: 'acme' })
  await recordAll(store, Array.from({ length: 1010 }, failedUpload))
  expect(await count('events')).toBe(2003)
  expect((await list(store)).slice(-3).map(({ plugin }) => plugin)).toEqual([
    'beta--shop',
    'acme--back',
    'acme--judged',
  ])
})
