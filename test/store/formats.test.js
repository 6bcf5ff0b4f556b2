import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { sql } from 'kysely'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { Database as HostDatabase } from '../../dist/store/database.js'
import { restore } from '../../src/store/backup/restore.js'
import { Database } from '../../src/store/database.js'
import { FORMAT_VERSION, migrate, migrationsUpTo } from '../../src/store/migrations.js'
import { openBackend } from '../../src/store/open.js'
import { startApplication } from '../helpers/application.js'
import { startHost } from '../helpers/host.js'
import { dumpPostgres, fixturePath, loadFixture } from './fixtures/stored-formats.js'
import { SECRET_KEY, survey, surveyHistory, surveyHooks, surveyRuns, surveyTenant } from './installation.js'
import { newLocation, open, tempDir } from './open.js'
import { putTenant, token } from './samples.js'

const FORMATS = Array.from({ length: FORMAT_VERSION }, (_, index) => index + 1)

async function locationOf(format) {
  const location = await newLocation()
  return { ...location, expected: loadFixture(format, location) }
}

async function expectWhole({ dataDir, databaseUrl, expected }) {
  // By the real date, its events, its finished runs, a token and one kv key have expired.
  vi.setSystemTime(expected.madeAt)
  onTestFinished(() => vi.useRealTimers())
  // Runs would otherwise go by PostgreSQL's clock, which cannot be set.
  const storeClock = vi.spyOn(HostDatabase.prototype, 'now').mockImplementation(async () => Date.now())
  onTestFinished(() => storeClock.mockRestore())
  const host = await startHost({ data: dataDir, databaseUrl, secretKey: SECRET_KEY, pool: 0 })
  onTestFinished(host.close)
  expect(await survey(host, expected.token)).toMatchObject(expected.survey)
  if (expected.tenant) {
    expect(await surveyTenant(host, expected.tenant.token)).toMatchObject(expected.tenant.survey)
    const again = await host.api('PUT', '/v1/plugins/acme--gone', {}, expected.tenant.token)
    expect(again.body).toMatchObject({ trust: 'restricted', policy: { access: 'token' } })
  }
  if (expected.history) {
    expect(await surveyHistory(host, expected.history.requestId)).toMatchObject(expected.history.survey)
  }
  if (expected.runs) expect(await surveyRuns(host)).toMatchObject(expected.runs)
  if (expected.hooks) {
    expect(await surveyHooks(host)).toMatchObject(expected.hooks.survey)
    const { id } = await host.client.queueRun('doubler', 'double', [4])
    expect((await host.client.waitForRun(id)).result).toBe(8)
    const application = await startApplication(({ verifies }) => ({ result: verifies(expected.hooks.secret) }))
    await host.api('PUT', '/v1/functions/orders', { url: application.url })
    expect((await host.api('POST', '/v1/plugins/doubler/call/ask')).body.result).toBe(true)
  }
  expect((await host.invoke('notes/count')).body).toBe(2)
  await host.api('POST', '/v1/plugins/notes/rollback')
  expect((await host.invoke('notes')).body.release).toBe(1)
}

/** Opens the database without migrating it. */
async function withDatabase({ dataDir, databaseUrl }, use) {
  const database = new Database(await openBackend(dataDir, databaseUrl))
  return use(database).finally(() => database.close())
}

const select = (database, text) => database.run(async (db) => (await sql.raw(text).execute(db)).rows)

function schemaOf(location) {
  if (location.databaseUrl) return dumpPostgres(location.databaseUrl, '--schema-only')
  return withDatabase(location, (database) => select(database, 'select name, sql from sqlite_master order by name'))
}

function contentsOf(location) {
  if (location.databaseUrl) return dumpPostgres(location.databaseUrl)
  return withDatabase(location, async (database) => {
    const objects = await select(database, 'select type, name, sql from sqlite_master order by name')
    const rowsOf = ({ type, name }) => type === 'table' && select(database, `select * from ${name}`)
    return [objects, await Promise.all(objects.map(rowsOf)), await select(database, 'PRAGMA integrity_check')]
  })
}

describe.each(FORMATS)('format %i', (format) => {
  test('a host opens its database whole', async () => {
    await expectWhole(await locationOf(format))
  })

  test('a host opens its backup whole', async () => {
    const target = await newLocation()
    expect((await restore(target, fixturePath(format, 'backup.bulkhead'))).formatVersion).toBe(format)
    await expectWhole({ ...target, expected: JSON.parse(readFileSync(fixturePath(format, 'expected.json'))) })
  })

  test('migrated or restored, it has the schema and triggers of a new database', async () => {
    const [fresh, migrated, restored] = [await newLocation(), await locationOf(format), await newLocation()]
    for (const location of [fresh, migrated]) await withDatabase(location, migrate)
    await restore(restored, fixturePath(format, 'backup.bulkhead'))
    const schema = await schemaOf(fresh)
    expect([await schemaOf(migrated), await schemaOf(restored)]).toEqual([schema, schema])
  })
})

describe.each(FORMATS.slice(0, -1))('from format %i', (format) => {
  test('a migration that is killed loses nothing, and the next one completes', async () => {
    const location = await locationOf(format)
    const before = await contentsOf(location)
    const script = fileURLToPath(new URL('fixtures/killed-mid-migration.js', import.meta.url))
    const target = JSON.stringify({ ...location, expected: undefined })
    for (const share of ['0.5', '1']) {
      const child = spawn(process.execPath, [script, target, share], { stdio: 'inherit' })
      expect(await once(child, 'exit')).toEqual([null, 'SIGKILL'])
      expect(await contentsOf(location)).toEqual(before)
    }
    await expectWhole(location)
  })

  test('of two nodes that start together, one migrates', async () => {
    const location = await locationOf(format)
    const { databaseUrl } = location
    // An embedded database has one host, so there the two share it.
    if (databaseUrl) await Promise.all([0, 1].map(() => withDatabase({ dataDir: tempDir(), databaseUrl }, migrate)))
    else await withDatabase(location, (database) => Promise.all([migrate(database), migrate(database)]))
    await expectWhole(location)
  })

  test('its release refuses the newest format by name, and changes nothing', async () => {
    const location = await locationOf(FORMAT_VERSION)
    const before = await contentsOf(location)
    await expect(withDatabase(location, (database) => migrate(database, migrationsUpTo(format)))).rejects.toThrow(
      `has format version ${FORMAT_VERSION}, and this Bulkhead reads up to format version ${format}.`,
    )
    expect(await contentsOf(location)).toEqual(before)
  })
})

test('tokens of format 1 are counted, have no tenant and no expiry, and keep their names from a new tenant', async () => {
  const location = await locationOf(1)
  const { tenant, expiresAt, ...old } = token('old', { plugins: ['acme--a', 'acme--b', 'plain'] })
  await withDatabase(location, (database) =>
    select(database, `insert into tokens values ('old', '${JSON.stringify(old)}')`),
  )
  const { store } = await open(location.dataDir, location.databaseUrl)
  expect((await store.tokens.changesSince(0)).added.at(-1)).toEqual({ ...old, tenant: null, expiresAt: null })
  expect([await store.tokens.add(token('new'), 2), await store.tokens.add(token('new'), 3)]).toEqual([false, true])
  await expect(putTenant(store, 'acme')).rejects.toMatchObject({ code: 'CONFLICT' })
  expect((await putTenant(store, 'plain')).id).toBe('plain')
})
