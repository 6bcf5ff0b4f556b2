import { beforeAll, expect, test } from 'vitest'
import { ONE_PROCESS, TOKEN } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'
import { send } from './kept-alive.js'
import { rawExchange } from './wire.js'

const FAULTY = `export default {
  fetch(request) {
    const { pathname } = new URL(request.url)
    if (pathname === '/throw') throw new Error('private words')
    if (pathname === '/reject') return Promise.reject('private words')
    if (pathname === '/text') return 'private words'
    if (pathname === '/crash') return new Promise(() => setTimeout(() => { throw new Error('private words') }))
    return Response.json(process.pid)
  },
}`

const host = useSharedHost()
beforeAll(async () => {
  await host.deploy('faulty', FAULTY, ONE_PROCESS)
})

function expectProblem(response, status, code) {
  expect(response.status).toBe(status)
  expect(response.headers['content-type']).toMatch(/^application\/problem\+json/)
  expect(response.headers).toMatchObject({ 'bulkhead-error': code, 'x-request-id': expect.any(String) })
  expect(response.json()).toMatchObject({ status, code, title: expect.any(String), detail: expect.any(String) })
  expect(response.text).not.toMatch(/private words|index\.js/)
  expect(response.text).not.toContain(host.data)
}

test.each([
  '/',
  '/p',
  '/p/',
  '/p/absent/x',
  '/p/Faulty',
  '/p/%zz',
  '/p/constructor',
  '/p/faulty@9.9.9',
  '/p/faulty@constructor',
  '/v1/plugins',
])('%s is a 404 problem', async (path) => {
  expectProblem(await send(host.gatewayUrl, path, { headers: { authorization: `Bearer ${TOKEN}` } }), 404, 'NOT_FOUND')
})

test.each([
  ['throw', 'private words'],
  ['reject', 'private words'],
  ['text', 'must return a Response'],
])('/%s is a 500 whose cause only the event shows, and the process lives on', async (route, words) => {
  const pid = (await host.invoke('faulty')).body
  const response = await send(host.gatewayUrl, `/p/faulty/${route}`)
  expectProblem(response, 500, 'PLUGIN_ERROR')
  expect((await host.api('GET', `/v1/events/${response.json().eventId}`)).body).toMatchObject({
    type: 'exception',
    message: expect.stringContaining(words),
    request: { id: response.headers['x-request-id'], method: 'GET', path: `/${route}` },
  })
  expect((await host.invoke('faulty')).body).toBe(pid)
})

test('a crash is a 502 whose stack only the event shows', async () => {
  const response = await send(host.gatewayUrl, '/p/faulty/crash', { method: 'POST' })
  expectProblem(response, 502, 'PLUGIN_CRASHED')
  expect((await host.api('GET', `/v1/events/${response.json().eventId}`)).body.stack).toContain('index.js:7')
})

test('the gateway answers /healthz, and the admin listener serves no plugin', async () => {
  expect((await send(host.gatewayUrl, '/healthz')).status).toBe(200)
  expect((await host.api('GET', '/p/faulty')).status).toBe(404)
})

test.each([
  ['unencoded UTF-8 in the path', 'GET /p/faulty/é HTTP/1.1\r\nHost: a', 400],
  ['two lengths', 'POST /p/faulty HTTP/1.1\r\nHost: a\r\nContent-Length: 1\r\nContent-Length: 2', 400],
  ['a malformed version', 'GET /p/faulty@%zz HTTP/1.1\r\nHost: a\r\nConnection: close', 400],
  ['20 KB of headers', `GET /p/faulty HTTP/1.1\r\nHost: a\r\nX-A: ${'a'.repeat(20_000)}`, 431],
])('a request with %s gets a problem', async (_, request, status) => {
  const [head, body] = (await rawExchange(host.gatewayUrl, `${request}\r\n\r\n`)).split('\r\n\r\n')
  expect(head).toMatch(new RegExp(`^HTTP/1.1 ${status} .*application/problem`, 's'))
  expect(JSON.parse(body)).toMatchObject({ status, code: 'INVALID_REQUEST' })
})
