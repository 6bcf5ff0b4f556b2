import { once } from 'node:events'
import { beforeAll, expect, test } from 'vitest'
import { WebSocket } from 'ws'
import { follow, open, readAll, send } from '../gateway/wire.js'
import { TOKEN } from '../helpers/host.js'
import { packageFiles } from '../helpers/packages.js'
import { useSharedHost } from '../helpers/use-host.js'
import { fixtures } from './apps.js'

const FILES = { ...fixtures('streams.cjs'), ...packageFiles('ws') }
/** Of 64 KB each. Half of them is far more than the sockets between the two ends can hold. */
const BLOCKS = 1024

const host = useSharedHost()
beforeAll(async () => {
  await deploy('app')
})

test('Server-Sent Events arrive one by one, until the caller leaves', async () => {
  const events = await follow(host.gatewayUrl, '/p/app/events')
  expect(events.headers['content-type']).toBe('text/event-stream')
  for (const count of [1, 2]) {
    await publish('app', count)
    await expect.poll(() => events.messages.at(-1)?.data).toBe(count)
  }
  events.close()
  await expect.poll(state).toMatchObject({ followers: 0 })
})

test.each([false, true])('text, binary and large messages echo, with deflate %s', async (perMessageDeflate) => {
  const socket = await connect('app', { perMessageDeflate })
  expect(await ask(socket, 'héllo')).toBe('héllo')
  for (const bytes of [Buffer.alloc(0), Buffer.from([0, 255, 13, 10]), Buffer.alloc(5_000_000, 'large')]) {
    socket.send(bytes)
    const [echo, binary] = await once(socket, 'message')
    expect([binary, echo.equals(bytes)]).toEqual([true, true])
  }
  socket.ping()
  await once(socket, 'pong')
  socket.close()
})

test('a close from either side reaches the other', async () => {
  const asked = await connect('app')
  asked.send('close')
  expect((await once(asked, 'close')).map(String)).toEqual(['4001', 'asked'])
  ;(await connect('app/polite')).close(4002, 'bye')
  ;(await connect('app/abrupt')).terminate()
  await expect.poll(async () => (await state()).closes).toContainEqual(['/polite', 4002, 'bye'])
  await expect.poll(async () => (await state()).closes).toContainEqual(['/abrupt', 1006, ''])
  await expect.poll(async () => (await host.status('app')).instances[0].inFlight).toBe(0)
})

test('a refused handshake is an ordinary response', async () => {
  expect(await refusal('app/refused')).toMatchObject({ status: 403, text: 'Members only' })
  expect((await refusal('unknown')).json().code).toBe('NOT_FOUND')
  await host.deploy('plain', "export default (req, res) => res.writeHead(426).end('no sockets')")
  expect(await refusal('plain')).toMatchObject({ status: 426, text: 'no sockets' })
  await host.deploy('fetching', "export default () => new Response('no sockets')")
  expect(await refusal('fetching')).toMatchObject({ status: 200, text: 'no sockets' })
})

test('a private plugin needs a token for the handshake, and does not see it', async () => {
  await deploy('private', { access: 'token' })
  expect((await refusal('private/greet')).status).toBe(401)
  const socket = new WebSocket(urlOf('private/greet'), 'chat', { headers: { authorization: `Bearer ${TOKEN}` } })
  const headers = JSON.parse((await once(socket, 'message'))[0])
  expect([socket.protocol, headers['x-forwarded-prefix'], headers.authorization]).toEqual([
    'chat',
    '/p/private',
    undefined,
  ])
  socket.close()
})

test('an offer of h2c on a POST is served as an ordinary request', async () => {
  const headers = { connection: 'Upgrade, HTTP2-Settings', upgrade: 'h2c', 'http2-settings': '' }
  const response = await send(host.gatewayUrl, '/p/app/', { method: 'POST', headers, body: 'kept' })
  expect([response.status, response.json().body]).toEqual([200, 'kept'])
})

test('a response waits for a caller that does not read', async () => {
  const { outgoing, response } = open(host.gatewayUrl, '/p/app/flood')
  outgoing.end()
  const incoming = await response
  expect(await settled(async () => (await state()).sent)).toBeLessThan(BLOCKS / 2)
  expect((await readAll(incoming)).bytes.length).toBe(BLOCKS * 65_536)
})

test('a WebSocket waits for a caller that does not read', async () => {
  const socket = new WebSocket(urlOf('app/flood'), { perMessageDeflate: false })
  let received = 0
  socket.on('open', () => socket.pause()).on('message', () => received++)
  await once(socket, 'open')
  expect(await settled(async () => (await state()).sent)).toBeLessThan(BLOCKS / 2)
  socket.resume()
  await once(socket, 'close')
  expect(received).toBe(BLOCKS)
})

test('a WebSocket waits for a plugin that does not read', async () => {
  const socket = await connect('app/pause')
  let sent = 0
  const next = () => sent++ < BLOCKS && socket.send(Buffer.alloc(65_536), next)
  next()
  expect(await settled(() => state().then(() => sent))).toBeLessThan(BLOCKS / 2)
  await host.invoke('app/resume')
  await expect.poll(state).toMatchObject({ received: BLOCKS })
  socket.close()
})

test('a process killed mid-stream cuts its streams, and the message that blocked it is blamed', async () => {
  await deploy('killed', { limits: { blockMs: 400 } })
  const socket = await connect('killed/chat')
  const cut = expect((await fetch(`${host.gatewayUrl}/p/killed/events`)).text()).rejects.toThrow('terminated')
  socket.send('spin')
  expect((await once(socket, 'close'))[0]).toBe(1006)
  await cut
  await expect
    .poll(() => host.events({ plugin: 'killed', type: 'kill' }))
    .toMatchObject([{ reason: 'blocked', request: { path: '/chat' } }])
})

test('an open stream is no timeout, and holds off the idle stop', async () => {
  const manifest = { limits: { timeoutMs: 1000 }, instances: { idleMs: 1500, max: 1 } }
  for (const name of ['socket', 'events', 'clock']) await deploy(name, manifest)
  const socket = await connect('socket')
  const events = await follow(host.gatewayUrl, '/p/events/events')
  const running = async (name) => (await host.status(name)).instances.length
  await host.invoke('clock')
  await expect.poll(() => running('clock')).toBe(0)
  expect(await ask(socket, 'still')).toBe('still')
  await publish('events', 1)
  await expect.poll(() => events.messages).toHaveLength(1)
  socket.close()
  events.close()
  await expect.poll(async () => (await running('socket')) + (await running('events'))).toBe(0)
  for (const plugin of ['socket', 'events']) expect(await host.events({ plugin, type: 'kill' })).toEqual([])
})

test('after a redeploy a stream stays on the old version, until the drain time cuts it', async () => {
  await deploy('redeployed', { version: '1.0.0' })
  const old = await connect('redeployed')
  const cut = expect((await fetch(`${host.gatewayUrl}/p/redeployed/events`)).text()).rejects.toThrow('terminated')
  await deploy('redeployed', { version: '2.0.0' })
  const fresh = await connect('redeployed')
  expect([await ask(old, 'version'), await ask(fresh, 'version')]).toEqual(['1.0.0', '2.0.0'])
  await once(old, 'close')
  await cut
  expect(await ask(fresh, 'version')).toBe('2.0.0')
  await expect.poll(async () => (await host.status('redeployed')).instances).toMatchObject([{ version: '2.0.0' }])
  expect(await host.events({ plugin: 'redeployed', type: 'kill' })).toEqual([])
  fresh.close()
})

function deploy(name, manifest) {
  return host.deploy(name, FILES, { main: 'streams.cjs', instances: { max: 1 }, ...manifest })
}

async function state() {
  return (await host.invoke('app')).body
}

function publish(name, value) {
  return host.invoke(`${name}/publish`, { method: 'POST', body: JSON.stringify(value) })
}

function urlOf(path) {
  return `${host.gatewayUrl.replace('http', 'ws')}/p/${path}`
}

async function connect(path, options) {
  const socket = new WebSocket(urlOf(path), { perMessageDeflate: false, ...options })
  await once(socket, 'open')
  return socket
}

async function refusal(path) {
  const [, response] = await once(new WebSocket(urlOf(path)), 'unexpected-response')
  return readAll(response)
}

async function ask(socket, text) {
  socket.send(text)
  return String((await once(socket, 'message'))[0])
}

/** The count, once it has been the same five times in a row. */
async function settled(count) {
  const seen = []
  await expect.poll(async () => seen.push(await count()) > 5 && seen.at(-1) === seen.at(-5)).toBe(true)
  return seen.at(-1)
}
