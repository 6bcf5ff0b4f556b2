import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { startHost } from '../helpers/host.js'
import { startPostgres } from '../helpers/postgres.js'
import { bulkhead, populate, SECRET_KEY, survey } from '../store/installation.js'
import { tempDir } from '../store/open.js'

async function serve(options) {
  const host = await startHost({ secretKey: SECRET_KEY, pool: 0, ...options })
  onTestFinished(host.close)
  return host
}

async function copy(from, to) {
  const file = join(tempDir(), 'backup')
  expect(await bulkhead('backup', file, ...from)).toMatchObject({ code: 0, stderr: '' })
  expect(await bulkhead('restore', file, ...to)).toMatchObject({ code: 0, stderr: '' })
}

test('an installation moves to PostgreSQL, takes writes there, and moves back', async () => {
  const postgres = await startPostgres()
  onTestFinished(postgres.close)
  const embedded = await serve()
  const token = await populate(embedded)
  await copy(['--data', embedded.data], ['--database-url', postgres.url])
  const shared = await serve({ databaseUrl: postgres.url })
  expect(await survey(shared, token)).toEqual(await survey(embedded, token))

  await shared.deploy('added', 'export default () => new Response("added")')
  expect((await shared.invoke('notes/count')).body).toBe(2)
  const data = join(tempDir(), 'data')
  await copy(['--database-url', postgres.url], ['--data', data])
  const back = await serve({ data })
  expect(await survey(back, token)).toEqual(await survey(shared, token))
  expect((await back.invoke('notes/count')).body).toBe(3)
  expect((await back.api('POST', '/v1/plugins/notes/rollback')).status).toBe(200)
})
