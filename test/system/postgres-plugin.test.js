import { afterAll, beforeAll, expect, test } from 'vitest'
import { startHost } from '../helpers/host.js'
import { packageFiles } from '../helpers/packages.js'
import { startPostgres } from '../helpers/postgres.js'

const SOURCE = `import pg from 'pg'
const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL }).on('error', () => {})
export default {
  fetch: () => pool.query('select n, $1::text as word from generate_series(1, 20000) n', ['hello']).then(
    ({ rows }) => Response.json({ count: rows.length, last: rows.at(-1) }),
    ({ code, message }) => Response.json({ code, message })),
}`
const ROWS = { count: 20_000, last: { n: 20_000, word: 'hello' } }
let host
let postgres

function deploy(name, trust, net) {
  const manifest = { env: { DATABASE_URL: postgres.url }, permissions: { net } }
  return host.deploy(name, { 'index.mjs': SOURCE, ...packageFiles('pg') }, manifest, `?trust=${trust}`)
}

beforeAll(async () => {
  postgres = await startPostgres()
  host = await startHost()
})

afterAll(async () => {
  await host?.close()
  await postgres?.close()
})

test('pg in an intranet plugin queries PostgreSQL, and again after an outage', async () => {
  await deploy('granted', 'intranet', [`127.0.0.1:${postgres.port}`])
  const query = async () => (await host.invoke('granted')).body
  expect(await Promise.all([query(), query(), query()])).toEqual([ROWS, ROWS, ROWS])
  await postgres.stop()
  await expect.poll(query).toMatchObject({ code: 'ECONNREFUSED' })
  await postgres.start()
  expect(await query()).toEqual(ROWS)
})

test.each([
  ['restricted', [], 'permissions.net'],
  ['internet', ['127.0.0.1'], 'needs the trust level "intranet"'],
])('pg is refused at the trust level %s', async (trust, net, remedy) => {
  await deploy(trust, trust, net)
  expect((await host.invoke(trust)).body).toEqual({ code: 'EACCES', message: expect.stringContaining(remedy) })
  await expect
    .poll(() => host.events({ plugin: trust, type: 'denied' }))
    .toMatchObject([{ target: `127.0.0.1:${postgres.port}` }])
})
