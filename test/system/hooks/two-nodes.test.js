import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { startApplication } from '../../helpers/application.js'
import { spawnHost, tempDir } from '../../helpers/host.js'
import { startPostgres } from '../../helpers/postgres.js'
import { outcomes, PATIENT, RELAY } from '../../hooks/harness.js'

const root = tempDir()
const nodes = []
let postgres

const onBoth = (act) => Promise.all(nodes.map(act))

beforeAll(async () => {
  postgres = await startPostgres()
  const env = { BULKHEAD_SECRET_KEY: 'two-nodes-secret-key-0123456789abcdef' }
  for (const name of ['a', 'b'])
    nodes.push(await spawnHost(join(root, name), ['--database-url', postgres.url, '--pool', '0'], { env }))
  await nodes[0].api('PUT', '/v1/tenants/acme', { props: { customerId: 7 }, policy: { functions: ['whoami'] } })
})

afterAll(async () => {
  await onBoth((node) => node.close())
  await postgres.close()
  rmSync(root, { recursive: true })
})

test('a hook holds on both nodes once it is acknowledged, and its counters are summed', async () => {
  const [a, b] = nodes
  const run = (input) =>
    onBoth(async (node) => (await node.api('POST', '/v1/hooks/half/run', { input, tenant: 'acme' })).body)
  await a.api('PUT', '/v1/hooks/half', { output: { type: 'integer' }, examples: [4], ...PATIENT })
  expect((await b.upload('acme--half', 'export const half = () => "two"')).body.code).toBe('CONTRACT_NOT_MET')
  expect((await b.deploy('acme--half', 'export const half = (number) => number / 2')).hooks).toEqual(['half'])
  await expect.poll(async () => (await a.api('GET', '/v1/hooks/half/plugins')).body.items).toHaveLength(1)
  expect((await run(8)).map(outcomes)).toEqual(Array(2).fill([['acme--half', 4]]))
  expect((await run(7)).map(outcomes)).toEqual(Array(2).fill([['acme--half', 'INVALID_RESULT']]))
  const counters = { calls: 4, failures: 2 }
  expect((await a.api('GET', '/v1/hooks/half')).body.counters).toEqual(counters)
  expect((await b.api('GET', '/v1/hooks/half/plugins')).body.items).toMatchObject([
    { counters, lastError: { code: 'INVALID_RESULT' } },
  ])
  await b.api('PUT', '/v1/hooks/half', { mode: 'chain', ...PATIENT })
  expect(await run(7)).toMatchObject([{ output: 3.5 }, { output: 3.5 }])
  await a.api('DELETE', '/v1/hooks/half')
  expect(await run(7)).toMatchObject([{ status: 404 }, { status: 404 }])
})

test('both nodes call a function with its latest secret, and a context follows an object to its node', async () => {
  const [a, b] = nodes
  let secret
  const { url } = await startApplication(({ body, verifies }) => ({ result: [verifies(secret), body.caller.context] }))
  const ask = () =>
    onBoth(async (node) => (await node.api('POST', '/v1/plugins/acme--app/call/ask', { args: ['whoami'] })).body.result)
  await a.deploy('acme--app', RELAY)
  secret = (await a.api('PUT', '/v1/functions/whoami', { url })).body.secret
  expect(await ask()).toEqual(Array(2).fill({ result: [true, null] }))
  secret = (await b.api('POST', '/v1/functions/whoami/rotate')).body.secret
  expect(await ask()).toEqual(Array(2).fill({ result: [true, null] }))
  const { id } = (await a.api('POST', '/v1/plugins/acme--app/objects', { class: 'Relay' })).body
  const used = await b.api('POST', `/v1/objects/${id}/call/ask`, { args: ['whoami'], context: 'ada' })
  expect(used.body.result).toEqual({ result: [true, 'ada'] })
  await a.api('DELETE', '/v1/functions/whoami')
  expect(await ask()).toMatchObject(Array(2).fill({ code: 'PERMISSION_NOT_GRANTED' }))
})
