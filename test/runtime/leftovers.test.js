// One caller's name, or the bytes that it sent, must not show up in another's context or buffers.
import { once } from 'node:events'
import { createServer } from 'node:net'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { createClient } from '../../dist/client/index.js'
import { open } from '../gateway/wire.js'
import { ONE_PROCESS, TOKEN } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'
import { fixtures } from './apps.js'

const CALLERS = ['SECRET', 'bob', 'SECRET', 'eve']
const host = useSharedHost()
const echo = createServer((socket) => socket.pipe(socket))

beforeAll(() => once(echo.listen(0, '127.0.0.1'), 'listening'))
afterAll(() => echo.close())

async function deploy(name, entry) {
  const files = { ...fixtures('leftovers.cjs'), 'index.cjs': `const all = require('./leftovers.cjs'); ${entry}` }
  const manifest = { ...ONE_PROCESS, env: { ECHO: String(echo.address().port) }, permissions: { net: ['*'] } }
  await host.deploy(name, files, manifest, '?trust=intranet')
}

async function post(path, body) {
  const answer = await host.api('POST', path, body)
  expect(answer.status, JSON.stringify(answer.body)).toBeLessThan(300)
  return answer.body
}

const leaks = async (name) => (await post(`/v1/plugins/${name}/call/leaks`)).result

async function postAndHangUp(plugin) {
  for (const [index, user] of CALLERS.entries()) {
    const { outgoing, response } = open(host.gatewayUrl, `/p/${plugin}`, { method: 'POST', headers: { user } })
    outgoing.end(user)
    const incoming = (await response).on('error', () => {})
    await once(incoming, 'data')
    outgoing.destroy()
    const cancels = async () => (await host.logLines(plugin)).filter(({ message }) => message === 'cancelled')
    await expect.poll(cancels).toHaveLength(index + 1)
  }
}

test('in a fetch handler, its streams and its sockets', async () => {
  await deploy('web', 'exports.fetch = all.fetch; exports.leaks = all.leaks')
  await postAndHangUp('web')
  expect(await leaks('web')).toEqual([])
})

test('in a Node-style app, its requests and its WebSockets', async () => {
  await deploy('app', 'all.listen(); exports.leaks = all.leaks')
  await postAndHangUp('app')
  for (const user of CALLERS) {
    const headers = { user, connection: 'upgrade', upgrade: 'websocket' }
    const { outgoing } = open(host.gatewayUrl, '/p/app', { headers })
    const [, socket] = await once(outgoing.end(), 'upgrade')
    socket.write(user)
    await once(socket, 'data')
    socket.destroy()
  }
  expect(await leaks('app')).toEqual([])
})

test('in calls, objects and the errors that they throw', async () => {
  await deploy('calls', 'Object.assign(exports, all)')
  const client = createClient({ url: host.adminUrl, token: TOKEN })
  for (const user of CALLERS) {
    await client.plugin('calls').call(user)
    const leased = await client.objects('calls').Leased(user)
    await leased.use(user)
    await client.release(leased)
    await expect(client.plugin('calls').fail(user)).rejects.toThrow(user)
  }
  expect(await leaks('calls')).toEqual([])
})
