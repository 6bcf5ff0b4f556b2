import { rmSync } from 'node:fs'
import supertest from 'supertest'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { ONE_PROCESS, startHost, TOKEN, tempDir } from '../helpers/host.js'

const PID = `export default {
  fetch(request) {
    if (request.url.endsWith('/throw')) throw new Error('no')
    console.log('served')
    return Response.json(process.pid)
  },
  stop() { console.log('stopping') },
}`

const data = tempDir()
let host
const admin = (method, path) => supertest(host.adminUrl)[method](path).auth(TOKEN, { type: 'bearer' })
const expectGone = (pid) => expect(() => process.kill(pid, 0)).toThrow('ESRCH')

beforeAll(async () => {
  host = await startHost({ data, pool: 0 })
  for (const name of ['c', 'a', 'b']) await host.deploy(name, PID, ONE_PROCESS)
})
afterAll(async () => {
  await host.close()
  rmSync(data, { recursive: true })
})

describe('the token', () => {
  test.each([
    ['get', '/v1/plugins'],
    ['get', '/%761/plugins'],
    ['get', '/v1/plugins/a'],
    ['get', '/v1/plugins/a/logs'],
    ['get', '/v1/events?follow=true'],
    ['post', '/v1/plugins/a/versions'],
    ['post', '/v1/plugins/a/kill'],
    ['post', '/v1/plugins/a/stop'],
    ['post', '/v1/plugins/a/start'],
    ['delete', '/v1/plugins/a'],
  ])('is needed to %s %s', async (method, path) => {
    const { body } = await supertest(host.adminUrl)
      [method](path)
      .expect(401)
      .expect('content-type', /^application\/problem\+json/)
      .expect('www-authenticate', /^Bearer/)
    expect(body.code).toBe('UNAUTHORIZED')
  })

  test.each([
    [{ authorization: `Bearer ${TOKEN}` }, 200],
    [{ authorization: `bearer ${TOKEN}` }, 200],
    [{ authorization: `Bearer ${TOKEN}x` }, 401],
    [{ authorization: `Bearer ${TOKEN.slice(0, -1)}` }, 401],
    [{ authorization: 'Bearer' }, 401],
    [{ authorization: `Basic ${TOKEN}` }, 401],
    [{ cookie: `token=${TOKEN}` }, 401],
  ])('sent as %j gives %i', (headers, status) =>
    supertest(host.adminUrl).get('/v1/plugins').set(headers).expect(status),
  )

  test.each(['/healthz', '/readyz'])('is not needed for %s', (path) => supertest(host.adminUrl).get(path).expect(200))
})

test('the list is paged by name', async () => {
  const { body: first } = await admin('get', '/v1/plugins?limit=2').expect(200)
  expect(first.items.map(({ name }) => name)).toEqual(['a', 'b'])
  const { body: second } = await admin('get', '/v1/plugins').query({ limit: 1, cursor: first.next }).expect(200)
  expect(second).toMatchObject({ items: [{ name: 'c' }], next: null })
})

test.each(['0', '-1', 'many', '1000000'])('limit=%s is refused', async (limit) => {
  const { body } = await admin('get', `/v1/plugins?limit=${limit}`).expect(400)
  expect(body).toMatchObject({ code: 'INVALID_REQUEST', detail: expect.stringContaining('limit') })
})

test.each([
  ['get', '/v1/plugins/absent'],
  ['get', '/v1/plugins/absent/logs'],
  ['post', '/v1/plugins/absent/kill'],
  ['post', '/v1/plugins/absent/stop'],
  ['post', '/v1/plugins/absent/start'],
  ['delete', '/v1/plugins/absent'],
  ['get', '/v1/events/absent'],
  ['get', '/v1/nothing'],
])('%s %s is a 404 problem', async (method, path) => {
  const { body } = await admin(method, path)
    .expect(404)
    .expect('content-type', /problem\+json/)
  expect(body.code).toBe('NOT_FOUND')
})

test('a malformed URL is a 400 problem', async () => {
  expect((await admin('get', '/v1/plugins/%E0%A4').expect(400)).body.code).toBe('INVALID_REQUEST')
})

test('status follows a plugin from idle to running', async () => {
  expect(await host.status('a')).toMatchObject({
    name: 'a',
    state: 'idle',
    trust: 'restricted',
    aliases: { live: { version: '0.0.1' } },
    instances: [],
    counters: { requests: 0, errors: 0, kills: 0, starts: 0 },
    lastKill: null,
  })
  const pid = (await host.invoke('a')).body
  await host.invoke('a/throw')
  expect(await host.status('a')).toMatchObject({
    state: 'running',
    instances: [
      { pid, version: '0.0.1', state: 'ready', inFlight: 0, startedAt: expect.stringMatching(/^\d{4}-.*Z$/) },
    ],
    counters: { requests: 2, errors: 1, kills: 0, starts: 1 },
  })
})

test('kill answers once the process is gone, and the next request starts another', async () => {
  const pid = (await host.invoke('a')).body
  await admin('post', '/v1/plugins/a/kill').expect(200, { killed: 1 })
  expectGone(pid)
  expect((await host.status('a')).lastKill).toMatchObject({ type: 'kill', reason: 'operator', pid })
  await admin('post', '/v1/plugins/a/kill').type('json').expect(200, { killed: 0 })
  expect((await host.invoke('a')).status).toBe(200)
})

test('stop is graceful and lasts across a restart, until start', async () => {
  const pid = (await host.invoke('b')).body
  await admin('post', '/v1/plugins/b/stop').expect(200)
  expectGone(pid)
  await expect.poll(async () => (await host.logLines('b')).at(-1).message).toBe('stopping')
  expect(await host.events({ plugin: 'b', type: 'kill' })).toEqual([])

  await host.close()
  host = await startHost({ data, pool: 0 })
  expect(await host.status('b')).toMatchObject({ state: 'stopped', instances: [] })
  expect(await host.invoke('b')).toMatchObject({ status: 503, body: { code: 'PLUGIN_STOPPED' } })
  expect((await host.status('a')).lastKill.reason).toBe('operator')
  await admin('post', '/v1/plugins/b/start').expect(200)
  expect((await host.invoke('b')).status).toBe(200)
})

test('delete ends the process, and a new plugin of that name inherits nothing', async () => {
  await host.invoke('c')
  await admin('post', '/v1/plugins/c/kill')
  const pid = (await host.invoke('c')).body
  await admin('delete', '/v1/plugins/c').expect(204)
  expectGone(pid)
  expect((await host.invoke('c')).status).toBe(404)

  expect((await host.deploy('c', `${PID}\n`)).version).toBe('0.0.1')
  expect(await host.status('c')).toMatchObject({ counters: { requests: 0, kills: 0 }, lastKill: null })
  expect(await host.logLines('c')).toEqual([])
})

test('delete leaves a plugin with the same content working', async () => {
  await admin('delete', '/v1/plugins/a').expect(204)
  await admin('post', '/v1/plugins/b/kill')
  expect((await host.invoke('b')).status).toBe(200)
})
