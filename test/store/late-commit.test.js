// PostgreSQL frees a transaction's locks before it answers the COMMIT, so the next holder can hear of its turn first.
import { expect, test, vi } from 'vitest'
import { open } from './open.js'
import { draft, putPlugin, putTenant, removePlugin, removeTenant } from './samples.js'

/**
 * Records events while `change` is under way. Their write begins once the change has ended in the database, and the
 * change's caller hears of that only after the write. Gives the events that are stored in the end.
 */
async function recordDuring({ store, database, reopen }, change, drafts) {
  const transaction = database.transaction.bind(database)
  let changed
  const writeEnded = new Promise((resolve) => {
    vi.spyOn(database, 'transaction')
      .mockImplementationOnce((work) => {
        changed = transaction(work)
        return changed.finally(() => writeEnded)
      })
      .mockImplementationOnce(async (work) => {
        await Promise.allSettled([changed])
        return transaction(work).finally(resolve)
      })
  })
  await Promise.all([change(), ...drafts.map((fields) => store.events.record(draft(fields)).written)])
  return (await (await reopen()).store.events.list({ type: 'all', limit: 10 })).items
}

test('a deleted plugin keeps no event that was waiting for the deletion', async () => {
  const opened = await open()
  await putPlugin(opened.store, 'a')
  const stored = await recordDuring(opened, () => removePlugin(opened.store, 'a'), [{ plugin: 'a' }, { plugin: 'b' }])
  expect(stored).toMatchObject([{ plugin: 'b' }])
})

test.each([
  ['removed', (store) => putTenant(store, 'acme'), (store) => removeTenant(store, 'acme')],
  ['created', () => {}, (store) => putTenant(store, 'acme')],
])('a tenant that is %s keeps no event that was waiting for that', async (_, prepare, change) => {
  const opened = await open()
  await prepare(opened.store)
  const drafts = ['acme', 'beta'].map((tenant) => ({ plugin: '_eval', tenant }))
  expect(await recordDuring(opened, () => change(opened.store), drafts)).toMatchObject([{ tenant: 'beta' }])
})

test('a tenant adopts the events that were waiting for the adoption', async () => {
  const opened = await open()
  await putPlugin(opened.store, 'acme--shop')
  const adopt = () => putTenant(opened.store, 'acme', {}, { adopt: true })
  expect(await recordDuring(opened, adopt, [{ plugin: 'acme--shop' }])).toMatchObject([{ tenant: 'acme' }])
})

test('a deletion that is rolled back loses no event that was waiting for it', async () => {
  const opened = await open()
  await putPlugin(opened.store, 'a')
  // The deletion's own event comes last in it, and cannot be stored without a type.
  const fail = () =>
    expect(removePlugin(opened.store, 'a', [draft({ plugin: 'a', type: null })])).rejects.toThrow(/null/i)
  expect(await recordDuring(opened, fail, [{ plugin: 'a' }])).toMatchObject([{ plugin: 'a', type: 'kill' }])
})
