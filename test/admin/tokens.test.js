import { once } from 'node:events'
import { readdirSync, readFileSync, rmSync } from 'node:fs'
import { request } from 'node:http'
import { connect } from 'node:net'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { beforeAll, describe, expect, test } from 'vitest'
import { startHost, TOKEN, tempDir } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'

const MIRROR = 'export default { fetch: (request) => Response.json(Object.fromEntries(request.headers)) }'
const host = useSharedHost()

beforeAll(async () => {
  await host.deploy('mine', MIRROR, { access: 'token' })
  await host.deploy('other', MIRROR)
})

const bearer = (token) => ({ headers: { authorization: `Bearer ${token}` } })
const follow = (path, token) => fetch(`${host.adminUrl}/v1/${path}?follow=true`, bearer(token))

async function mint(scopes, plugins, by = TOKEN) {
  const { status, body } = await host.api('POST', '/v1/tokens', { scopes, plugins }, by)
  expect(status).toBe(201)
  return body
}

describe('scopes', () => {
  test.each([
    ['read', 'GET', 'host', 200],
    ['read', 'GET', 'plugins', 200],
    ['read', 'GET', 'plugins/mine', 200],
    ['read', 'GET', 'plugins/mine/logs', 200],
    ['read', 'GET', 'events', 200],
    ['read', 'GET', 'events/none', 404],
    ['deploy', 'POST', 'plugins/mine/versions?activate=maybe', 400],
    ['deploy', 'PATCH', 'plugins/mine', 200, {}],
    ['deploy', 'PUT', 'plugins/mine/secrets/KEY', 204, { value: 'abcd' }],
    ['deploy', 'DELETE', 'plugins/mine/secrets/KEY', 204],
    ['deploy', 'POST', 'plugins/mine/kill', 200],
    ['deploy', 'POST', 'plugins/mine/stop', 200],
    ['deploy', 'POST', 'plugins/mine/start', 200],
    ['deploy', 'DELETE', 'plugins/none', 404],
    ['admin', 'GET', 'tokens', 200],
    ['admin', 'POST', 'tokens', 201, { scopes: ['read'] }],
    ['admin', 'DELETE', 'tokens/none', 404],
  ])('only %s may %s %s', async (scope, method, path, status, body = undefined) => {
    const others = await mint(['read', 'invoke', 'deploy', 'eval'].filter((other) => other !== scope))
    const refused = await host.api(method, `/v1/${path}`, body, others.token)
    expect(refused.body).toMatchObject({ status: 403, code: 'FORBIDDEN', detail: expect.stringContaining(scope) })
    expect((await host.api(method, `/v1/${path}`, body, (await mint([scope])).token)).status).toBe(status)
  })

  test('a deploy token keeps the trust level, and loses it by deleting', async () => {
    const { token } = await mint(['deploy'])
    const patch = (trust) => host.api('PATCH', '/v1/plugins/trusted', { trust }, token)
    const net = { permissions: { net: ['example.test'] } }
    expect((await host.upload('trusted', MIRROR, net, '?trust=internet', token)).body.code).toBe('FORBIDDEN')
    await host.deploy('trusted', MIRROR, net, '?trust=internet')
    await host.deploy('trusted', `${MIRROR};`, net, '?trust=internet', token)
    for (const trust of ['full', 'restricted']) expect((await patch(trust)).body.code).toBe('FORBIDDEN')
    expect((await patch('internet')).body.trust).toBe('internet')
    await host.api('DELETE', '/v1/plugins/trusted', undefined, token)
    expect((await host.upload('trusted', MIRROR, net, '', token)).body.code).toBe('PERMISSION_NOT_GRANTED')
  })
})

describe('a token limited to plugins', () => {
  test('sees nothing of the others', async () => {
    const { token } = await mint(['admin'], ['mine'])
    const get = async (path) => (await host.api('GET', `/v1/${path}`, undefined, token)).body
    expect(await get('plugins?limit=1')).toMatchObject({ items: [{ name: 'mine' }], next: null })
    expect(new Set((await get('events')).items.map(({ plugin }) => plugin))).toEqual(new Set(['mine']))
    for (const path of ['plugins/NAME', 'plugins/NAME/logs', 'plugins/NAME@mine', 'events?plugin=NAME']) {
      const refused = await get(path.replace('NAME', 'other'))
      expect(refused.code).toBe('FORBIDDEN')
      expect(await get(path.replace('NAME', 'absent'))).toEqual(refused)
    }
    const [[own], [foreign]] = await Promise.all(['mine', 'other'].map((plugin) => host.events({ plugin })))
    expect(await get(`events/${own.id}`)).toEqual(own)
    expect((await get(`events/${foreign.id}`)).code).toBe('NOT_FOUND')
    expect((await host.upload('absent', MIRROR, undefined, '', token)).status).toBe(403)
  })

  test('follows only its own events', async () => {
    const { token } = await mint(['read'], ['later'])
    const stream = await follow('events', token)
    await host.deploy('other', `${MIRROR};`)
    await host.deploy('later', MIRROR)
    let seen = ''
    for await (const chunk of stream.body.pipeThrough(new TextDecoderStream())) {
      seen += chunk
      if (seen.includes('"later"')) break
    }
    expect(seen.match(/"plugin":"\w+"/g)).toEqual(['"plugin":"later"'])
  })

  test('makes, lists and revokes no broader token', async () => {
    const limited = await mint(['admin'], ['a', 'b'])
    const broader = await mint(['read'], ['a', 'c'])
    const as = (method, path, body) => host.api(method, `/v1/tokens${path}`, body, limited.token)
    for (const plugins of [undefined, null, ['a', 'c']]) {
      expect((await as('POST', '', { scopes: ['read'], plugins })).status).toBe(403)
    }
    const narrower = await mint(['deploy'], ['a'], limited.token)
    const first = (await as('GET', '?limit=1')).body
    const second = (await as('GET', `?cursor=${first.next}`)).body
    expect([...first.items, ...second.items].map(({ id }) => id)).toEqual([limited.id, narrower.id].sort())
    expect((await as('DELETE', `/${broader.id}`)).status).toBe(404)
    expect((await as('DELETE', `/${narrower.id}`)).status).toBe(204)
  })
})

test.each([
  {},
  { scopes: [] },
  { scopes: ['root'] },
  { scopes: ['read'], plugins: [] },
  { scopes: ['read'], plugins: ['Bad Name'] },
  { scopes: ['read'], plugin: 'mine' },
])('refuses to make a token from %j', async (body) => {
  expect((await host.api('POST', '/v1/tokens', body)).body.code).toBe('INVALID_REQUEST')
})

test('"access": "token" needs invoke for that plugin, and hides the token from it', async () => {
  const { token } = await mint(['invoke'], ['mine'])
  expect((await host.invoke('mine')).status).toBe(401)
  expect((await host.invoke('mine', bearer(`${token}x`))).status).toBe(401)
  expect((await host.invoke('mine', bearer((await mint(['read', 'deploy'])).token))).status).toBe(403)
  expect((await host.invoke('mine', bearer((await mint(['invoke'], ['other'])).token))).status).toBe(403)
  for (const allowed of [token, TOKEN]) {
    const { body } = await host.invoke('mine', { headers: { Authorization: `bearer ${allowed}`, a: 'authorization' } })
    expect(body.a).toBe('authorization')
    expect(JSON.stringify(body)).not.toContain(allowed)
  }
  expect((await host.invoke('other', bearer('own'))).body.authorization).toBe('Bearer own')
})

describe('revoking', () => {
  test('ends the streams and closes both listeners to the token', async () => {
    const { id, token } = await mint(['read', 'invoke'])
    const streams = await Promise.all([follow('events', token), follow('plugins/other/logs', token)])
    expect((await host.api('DELETE', `/v1/tokens/${id}`)).status).toBe(204)
    for (const stream of streams) expect(await stream.text()).toContain(': open')
    expect((await host.api('GET', '/v1/host', undefined, token)).status).toBe(401)
    expect((await host.invoke('mine', bearer(token))).status).toBe(401)
  })

  test.each([
    ['PUT', 'plugins/other/secrets/LATE', '{"value":"late"}'],
    ['POST', 'plugins/late/versions?filename=index.js', MIRROR],
  ])('refuses a %s whose body was still to come', async (method, path, body) => {
    const { id, token } = await mint(['deploy'])
    const headers = { ...bearer(token).headers, expect: '100-continue', 'content-type': 'text/plain' }
    const slow = request(`${host.adminUrl}/v1/${path}`, { method, headers })
    await once(slow, 'continue')
    await host.api('DELETE', `/v1/tokens/${id}`)
    const [response] = await once(slow.end(body), 'response')
    expect(JSON.parse(await text(response))).toMatchObject({ status: 401, detail: expect.stringContaining('revoked') })
  })
})

test('a token outlives a restart, and is neither stored nor listed', async ({ onTestFinished }) => {
  const data = tempDir()
  let own = await startHost({ data, pool: 0 })
  onTestFinished(() => own.close().then(() => rmSync(data, { recursive: true })))
  const { token, ...info } = (await own.api('POST', '/v1/tokens', { scopes: ['admin'], description: 'CI' })).body
  await own.close()
  const files = readdirSync(data).filter((name) => name.startsWith('bulkhead.db'))
  const stored = files.map((name) => readFileSync(join(data, name), 'latin1')).join()
  expect(stored).toContain(info.id)
  expect(stored).not.toContain(token.slice(-43))
  own = await startHost({ data, pool: 0 })
  expect((await own.api('GET', '/v1/tokens', undefined, token)).body).toEqual({ items: [info], next: null })
})

test('the admin listener answers what is not HTTP with a problem', async () => {
  const socket = connect(new URL(host.adminUrl).port, '127.0.0.1')
  socket.write('GET /a b HTTP/1.1\r\n\r\n')
  expect(await text(socket)).toMatch(/^HTTP\/1.1 400 .*application\/problem\+json.*"code":"INVALID_REQUEST"/s)
})
