import { beforeAll, expect, test } from 'vitest'
import { addTenant, addToken } from '../../helpers/tenants.js'
import { useOwnHost } from '../../helpers/use-host.js'

const ONE = 'export default () => 1'
const host = useOwnHost()
let acme

const evaluate = (request, token) => host.api('POST', '/v1/eval', { source: ONE, ...request }, token)

beforeAll(async () => {
  await addTenant(host, 'acme', { policy: { ceilings: { timeoutMs: 300 } } })
  acme = await addToken(host, { tenant: 'acme', scopes: ['eval', 'read'] })
})

test('only an operator may give a tenant, and no other token learns whether it exists', async () => {
  const { token } = await addToken(host, { scopes: ['eval'] })
  for (const as of [token, acme.token]) {
    const known = await evaluate({ tenant: 'acme' }, as)
    expect(known.status).toBe(403)
    expect((await evaluate({ tenant: 'nobody' }, as)).body).toEqual(known.body)
  }
  expect((await evaluate({ tenant: 'nobody' })).status).toBe(404)
})

test('a suspended tenant runs no eval until it is resumed', async () => {
  const token = await addTenant(host, 'paused', { suspended: true })
  expect((await evaluate({ tenant: 'paused' })).body.code).toBe('PLUGIN_STOPPED')
  expect((await evaluate({}, token)).status).toBe(403)
  await host.api('PATCH', '/v1/tenants/paused', { suspended: false })
  expect((await evaluate({ tenant: 'paused', language: 'ts' })).body.result).toBe(1)
})

test("a limit written above the tenant's ceiling is refused by the rule's name", async () => {
  const limits = { timeoutMs: 5000 }
  for (const { status, body } of [await evaluate({ limits }, acme.token), await evaluate({ limits, tenant: 'acme' })]) {
    expect([status, body.detail]).toEqual([400, expect.stringContaining('policy.ceilings.timeoutMs of 300')])
  }
  expect((await evaluate({ limits })).status).toBe(200)
})

test("a default is lowered to the tenant's ceiling, and the event has the tenant and the actor", async () => {
  const { body } = await evaluate(
    { source: 'export default () => new Promise((r) => setTimeout(r, 20000))' },
    acme.token,
  )
  expect(body.code).toBe('PLUGIN_TIMEOUT')
  const event = await host.api('GET', `/v1/events/${body.eventId}`, undefined, acme.token)
  expect(event.body).toMatchObject({ plugin: '_eval', tenant: 'acme', actor: acme.id, limit: 300 })
})

test("the event of an operator's own eval has an actor and no tenant", async () => {
  const { body } = await evaluate({ source: 'export default () => process.exit(1)' })
  const event = (await host.api('GET', `/v1/events/${body.eventId}`)).body
  expect([event.actor, event.tenant]).toEqual(['admin', undefined])
})
