// What one caller's request leaves behind must not reach the next.
import { once } from 'node:events'
import { Agent } from 'node:http'
import { beforeAll, expect, onTestFinished, test } from 'vitest'
import { open, readAll, send } from '../gateway/wire.js'
import { useOwnHost } from '../helpers/use-host.js'
import { fixtures } from './apps.js'

const NOTHING = { context: null, mark: null }
const host = useOwnHost({ trustProxy: ['loopback'] })

beforeAll(async () => {
  const entries = {
    fetch: "exports.fetch = require('./caller-state.cjs').fetch",
    node: "require('node:http').createServer(require('./caller-state.cjs').listener).listen(80)",
  }
  for (const [name, entry] of Object.entries(entries)) {
    await host.deploy(name, { ...fixtures('caller-state.cjs'), 'index.cjs': entry }, { instances: { max: 1 } })
  }
})

const ask = async (path, options) => (await send(host.gatewayUrl, `/p/${path}`, options)).json()

function oneConnection() {
  const agent = new Agent({ keepAlive: true, maxSockets: 1 })
  onTestFinished(() => agent.destroy())
  return agent
}

test('a store that a fetch handler enters lasts for its own request only', async () => {
  expect(await ask('fetch', { headers: { user: 'ann' } })).toEqual({ context: null, own: 'ann' })
  expect(await ask('fetch')).toEqual({ context: null, own: null })
  const users = Array.from({ length: 40 }, (_, index) => (index % 2 === 0 ? `user-${index}` : ''))
  const answers = await Promise.all(users.map((user) => ask('fetch', { headers: { user } })))
  expect(answers).toEqual(users.map((user) => ({ context: null, own: user || null })))
})

test('so does one that is entered when the caller hangs up', async () => {
  const { outgoing, response } = open(host.gatewayUrl, '/p/fetch/hang', { headers: { user: 'bob' } })
  outgoing.end()
  ;(await response).on('error', () => {})
  outgoing.destroy()
  await expect.poll(() => host.logLines('fetch')).toMatchObject([{ message: 'aborted' }])
  expect(await ask('fetch')).toEqual({ context: null, own: null })
})

test('a Node app gets a new socket and an empty context for each connection', async () => {
  expect(await ask('node', { headers: { user: 'ann' } })).toEqual(NOTHING)
  expect(await ask('node')).toEqual(NOTHING)
})

test('a kept-alive connection keeps its socket, and not its context', async () => {
  const [ann, bob] = [oneConnection(), oneConnection()]
  await ask('node', { agent: ann, headers: { user: 'ann' } })
  await ask('node', { agent: bob, headers: { user: 'bob' } })
  expect(await ask('node', { agent: ann })).toEqual({ context: null, mark: 'ann' })
  expect(await ask('node', { agent: bob })).toEqual({ context: null, mark: 'bob' })
})

test('a store that is entered while the body arrives does not reach the next request', async () => {
  const agent = oneConnection()
  const { outgoing, response } = open(host.gatewayUrl, '/p/node/late', {
    agent,
    method: 'POST',
    headers: { user: 'ann' },
  })
  // More than one window, so that the handler has started before the rest is sent on.
  outgoing.write(Buffer.alloc(1024 * 1024))
  await once(outgoing.end(), 'finish')
  await readAll(await response)
  expect(await ask('node', { agent })).toEqual({ context: null, mark: 'ann' })
  expect(await ask('node')).toEqual(NOTHING)
})

test("two clients on one connection of a trusted proxy do not share the app's socket", async () => {
  const agent = oneConnection()
  await ask('node', { agent, headers: { user: 'ann', 'x-forwarded-for': '192.0.2.1' } })
  expect(await ask('node', { agent, headers: { 'x-forwarded-for': '192.0.2.2' } })).toEqual(NOTHING)
})

test("a connection whose socket had to make room gets a new one, never another's", async () => {
  const agent = oneConnection()
  await ask('node', { agent, headers: { user: 'ann' } })
  for (let count = 0; count < 256; count++) expect(await ask('node', { headers: { user: 'bob' } })).toEqual(NOTHING)
  expect(await ask('node', { agent })).toEqual(NOTHING)
})
