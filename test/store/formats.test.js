import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { gunzipSync } from 'node:zlib'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { restore } from '../../src/store/backup/restore.js'
import { FORMAT_VERSION } from '../../src/store/migrations.js'
import { startHost } from '../helpers/host.js'
import { SECRET_KEY, survey } from './installation.js'
import { newLocation, tempDir } from './open.js'

describe.each(Array.from({ length: FORMAT_VERSION }, (_, index) => index + 1))('format %i', (format) => {
  const fixture = (name) => fileURLToPath(new URL(`fixtures/format-${format}/${name}`, import.meta.url))

  async function expectWhole({ dataDir, databaseUrl }) {
    const expected = JSON.parse(readFileSync(fixture('expected.json'), 'utf8'))
    // By the real date, its events and one kv key have expired.
    vi.setSystemTime(expected.madeAt)
    onTestFinished(() => vi.useRealTimers())
    const host = await startHost({ data: dataDir, databaseUrl, secretKey: SECRET_KEY, pool: 0 })
    onTestFinished(host.close)
    expect(await survey(host, expected.token)).toMatchObject(expected.survey)
    expect((await host.invoke('notes/count')).body).toBe(2)
    await host.api('POST', '/v1/plugins/notes/rollback')
    expect((await host.invoke('notes')).body.release).toBe(1)
  }

  test('a host opens its database whole', async () => {
    const dataDir = tempDir()
    writeFileSync(join(dataDir, 'bulkhead.db'), gunzipSync(readFileSync(fixture('bulkhead.db.gz'))))
    await expectWhole({ dataDir })
  })

  test('a host opens its backup whole', async () => {
    const target = await newLocation()
    expect((await restore(target, fixture('backup.bulkhead'))).formatVersion).toBe(format)
    await expectWhole(target)
  })
})
