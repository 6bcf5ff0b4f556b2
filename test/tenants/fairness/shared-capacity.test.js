// While one tenant holds all that it can of something, another tenant and the operator still get theirs.
import { once } from 'node:events'
import { createServer, request } from 'node:http'
import { json } from 'node:stream/consumers'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { TOKEN } from '../../helpers/host.js'
import { addTenant } from '../../helpers/tenants.js'
import { useOwnHost } from '../../helpers/use-host.js'

const SOURCE = 'export default () => new Response("ok")'
const silentRegistry = createServer().listen(0, '127.0.0.1')
await once(silentRegistry, 'listening')
const host = useOwnHost({ registry: `http://127.0.0.1:${silentRegistry.address().port}/` })
let honest

beforeAll(async () => {
  honest = await addTenant(host, 'honest')
})
afterAll(() => silentRegistry.close().closeAllConnections())

/** Opens `count` requests, which stay open until the test ends. `send` writes a body. Gives a promise of each response. */
function open(count, method, path, token, send = (outgoing) => outgoing.end()) {
  return Array.from({ length: count }, () => {
    const outgoing = request(host.adminUrl + path, {
      method,
      headers: { authorization: `Bearer ${token}` },
      agent: false,
    })
    onTestFinished(() => void outgoing.destroy())
    const response = new Promise((resolve) => outgoing.on('response', resolve).on('error', () => {}))
    send(outgoing)
    return response
  })
}

const withJson = (body) => (outgoing) =>
  outgoing.setHeader('content-type', 'application/json').end(JSON.stringify(body))
const ofOthers = async (send) => (await Promise.all([honest, TOKEN].map(send))).map(({ status }) => status)
const upload = (name) => (token) =>
  host.upload(token === TOKEN ? name : `honest--${name}`, SOURCE, undefined, '', token)
const evaluate = (language) => (token) =>
  host.api('POST', '/v1/eval', { source: 'export default () => 1', language }, token)

async function expectRefusal(responses, detail) {
  const problem = await json(await Promise.race(responses))
  expect(problem).toMatchObject({ code: 'OVERLOADED', detail: expect.stringContaining(detail) })
}

test('uploads whose bodies stall', async () => {
  const token = await addTenant(host, 'staller')
  const stalled = open(65, 'POST', '/v1/plugins/staller--a/versions', token, (outgoing) => outgoing.write('//'))
  await expectRefusal(stalled, '"staller" already has 64 uploads')
  expect(await ofOthers(upload('a'))).toEqual([201, 201])
})

test('builds that wait for a registry', async () => {
  const token = await addTenant(host, 'builder')
  const asked = once(silentRegistry, 'request')
  open(4, 'POST', '/v1/plugins/builder--a/versions', token, withJson({ npm: 'slow@1' }))
  await asked
  const compiles = open(126, 'POST', '/v1/eval', token, withJson({ source: '', language: 'ts' }))
  await expectRefusal(compiles, '"builder" already has 129 builds')
  expect(await ofOthers(evaluate('ts'))).toEqual([200, 200])
})

test('evals that sleep', async () => {
  const token = await addTenant(host, 'sleeper')
  const source = 'export default () => new Promise((resolve) => setTimeout(resolve, 25000))'
  const sleeping = open(129, 'POST', '/v1/eval', token, withJson({ source, limits: { timeoutMs: 30_000 } }))
  await expectRefusal(sleeping, '"sleeper" already has 128 evals')
  expect(await ofOthers(evaluate('js'))).toEqual([200, 200])
})

test("streams, of more tenants than would fill the operator's", async () => {
  const follow = (count, token) => Promise.all(open(count, 'GET', '/v1/events?follow=true', token))
  for (let index = 0; index < 9; index++) {
    const responses = await follow(33, await addTenant(host, `reader-${index}`))
    const refused = responses.filter(({ statusCode }) => statusCode !== 200)
    expect(refused).toHaveLength(1)
    await expectRefusal(refused, 'already has 32 streams')
  }
  expect(await ofOthers(async (token) => ({ status: (await follow(1, token))[0].statusCode }))).toEqual([200, 200])
})

test('other admin requests', async () => {
  const token = await addTenant(host, 'stopper')
  const slowToStop = `${SOURCE}
    export const wait = () => { console.log('waiting'); return new Promise((resolve) => setTimeout(resolve, 25000)) }`
  await host.deploy('stopper--a', slowToStop)
  const [log] = await Promise.all(open(1, 'GET', '/v1/plugins/stopper--a/logs?follow=true', token))
  open(1, 'POST', '/v1/plugins/stopper--a/call/wait', token)
  await new Promise((resolve) => log.on('data', (chunk) => chunk.includes('waiting') && resolve()))
  await expectRefusal(
    open(257, 'POST', '/v1/plugins/stopper--a/stop', token),
    '"stopper" already has 256 admin requests',
  )
  expect(await ofOthers((as) => host.api('GET', '/v1/events', undefined, as))).toEqual([200, 200])
})

test("a tenant's ordinary bursts wait, and do not fail", async () => {
  const times = (count, send) => Array.from({ length: count }, () => send(honest))
  const read = (token) => host.api('GET', '/v1/events', undefined, token)
  const unreadable = (token) => host.upload('honest--broken', SOURCE, { limits: 1 }, '', token)
  const answers = await Promise.all([...times(20, unreadable), ...times(6, evaluate('js')), ...times(100, read)])
  expect(answers.map(({ status }) => status)).toEqual([...Array(20).fill(422), ...Array(106).fill(200)])
})
