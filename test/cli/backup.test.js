import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { startHost } from '../helpers/host.js'
import { bulkhead, populate, SECRET_KEY, survey } from '../store/installation.js'
import { tempDir } from '../store/open.js'

test('a backup of a running host restores into a new folder, and a refusal exits 1 with its cause', async () => {
  const [file, data] = ['backup', 'data'].map((name) => join(tempDir(), name))
  const source = await startHost({ secretKey: SECRET_KEY, pool: 0 })
  onTestFinished(source.close)
  const token = await populate(source)
  const before = await survey(source, token)
  expect(before.answers).toMatchObject([
    { release: 2, color: 'green', password: 'swordfish', kv: { length: 3 } },
    { release: 1 },
  ])
  // The crash gives the last event that is still to come.
  await expect.poll(() => source.events({ type: 'health' })).toHaveLength(1)
  const events = await source.events({ type: 'all' })
  const counts = `plugins: 2, versions: 3, tokens: 1, kv keys: 3, events: ${events.length}.`
  const done = (text) => ({ code: 0, stdout: expect.stringContaining(text), stderr: '' })
  const refused = (text) => ({ code: 1, stdout: '', stderr: expect.stringContaining(text) })
  expect(await bulkhead('backup', file, '--data', source.data)).toEqual(done(`Backed up ${counts}`))
  expect(await bulkhead('backup', file, '--data', source.data)).toEqual(refused('already exists'))
  expect(await bulkhead('restore', file, '--data', source.data)).toEqual(refused('another Bulkhead host is using it'))
  const { stdout } = await bulkhead('restore', file, '--data', data, '--json')
  expect(JSON.parse(stdout).rows).toMatchObject({ plugins: 2, versions: 3 })

  await expect(startHost({ data })).rejects.toThrow('The secret key is missing')
  const target = await startHost({ data, secretKey: SECRET_KEY, pool: 0 })
  onTestFinished(target.close)
  expect(await survey(target, token)).toEqual(before)
  await target.api('PUT', '/v1/tenants/acme', {})
  expect(await bulkhead('backup', `${file}-2`, '--data', data)).toEqual(done('Backed up tenants: 1, plugins: 2,'))
})
