// One caller's name, or the bytes that it sent, must not show up in another's context or buffers.
import { once } from 'node:events'
import { createServer } from 'node:net'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { open } from '../gateway/wire.js'
import { ONE_PROCESS } from '../helpers/host.js'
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
