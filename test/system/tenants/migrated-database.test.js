import { expect, onTestFinished, test, vi } from 'vitest'
import { startPostgres } from '../../helpers/postgres.js'
import { loadFixture } from '../../store/fixtures/stored-formats.js'
import { open, tempDir } from '../../store/open.js'
import { putTenant, token } from '../../store/samples.js'

async function openMigrated() {
  const postgres = await startPostgres()
  onTestFinished(postgres.close)
  loadFixture(1, { databaseUrl: postgres.url })
  return open(tempDir(), postgres.url)
}

test('a node of format 1 can neither add nor revoke a token unseen', async () => {
  const { store, execute, count } = await openMigrated()
  await store.tokens.add(token('a'), 10)
  await expect(execute(`insert into tokens (id, record) values ('b', '{}')`)).rejects.toThrow('revision')
  await expect(execute(`delete from tokens where id = 'a'`)).rejects.toThrow('stop this node and upgrade it')
  expect(await count('tokens')).toBe(2)
  await store.tokens.remove('a')
  expect(await count('tokens')).toBe(1)
})

test('on a migrated database, a change of a tenant is announced as news of plugins', async () => {
  // Without its timer, a node hears only what is announced.
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] })
  onTestFinished(() => vi.useRealTimers())
  const { store, openPeer } = await openMigrated()
  let onNews = () => {}
  const self = { id: '0000000a', name: 'a', version: '0', startedAt: new Date().toISOString() }
  await store.peers.join(self, { onNews: (topic) => onNews(topic), onQuestion: async () => null })
  onTestFinished(() => store.peers.leave())
  const peer = await openPeer()
  const topics = []
  onNews = (topic) => topics.push(topic)
  await putTenant(peer, 'acme')
  await expect.poll(() => topics, { timeout: 30_000 }).toContain('plugins')
})
