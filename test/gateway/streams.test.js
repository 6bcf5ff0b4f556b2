import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { beforeAll, describe, expect, test } from 'vitest'
import { useSharedHost } from '../helpers/use-host.js'
import { open, send } from './kept-alive.js'
import { readAll } from './wire.js'

const MB = 1024 * 1024
const STREAMS = `const state = { produced: 0, cancelled: false, waiting: false, aborted: false }
const routes = {
  '/echo': (request) => new Response(request.body),
  '/count': async (request) => Response.json((await request.arrayBuffer()).byteLength),
  '/refuse': () => new Response('too much', { status: 413 }),
  '/state': () => Response.json(state),
  '/hold': () => new Response(new ReadableStream({ start: (c) => c.enqueue(Buffer.from('first')) })),
  '/break': () => new Response(new ReadableStream({
    start(c) { c.enqueue(Buffer.from('first')); setTimeout(() => c.error(new Error('broke')), 50) },
  })),
  '/wait': (request) => new Promise(() => {
    state.waiting = true
    request.signal.addEventListener('abort', () => { state.aborted = true })
  }),
  '/flood': () => new Response(new ReadableStream({
    pull(c) {
      c.enqueue(new Uint8Array(65536))
      state.produced += 65536
      if (state.produced >= 200 * 1024 * 1024) c.close()
    },
    cancel() { state.cancelled = true },
  })),
}
export default { fetch: (request) => routes[new URL(request.url).pathname](request) }`

const host = useSharedHost()
const state = async () => (await host.invoke('streams/state')).body

function get(path) {
  const { outgoing, response } = open(host.gatewayUrl, `/p/streams${path}`)
  outgoing.end()
  return { outgoing, response }
}

beforeAll(async () => {
  await host.deploy('streams', STREAMS, { instances: { max: 1 } })
  await host.deploy('small', STREAMS, { limits: { bodyMb: 1 } })
})

test('each piece of a request comes back before the next is sent', async () => {
  const { outgoing, response } = open(host.gatewayUrl, '/p/streams/echo', { method: 'POST' })
  outgoing.write('one')
  const pieces = (await response).setEncoding('utf8')[Symbol.asyncIterator]()
  expect((await pieces.next()).value).toBe('one')
  outgoing.end('two')
  expect((await pieces.next()).value).toBe('two')
  expect((await pieces.next()).done).toBe(true)
})

test('large bodies side by side come back unmixed', async () => {
  const bodies = [randomBytes(6 * MB), randomBytes(3 * MB + 1), randomBytes(70_000)]
  const echoes = await Promise.all(
    bodies.map((body) => send(host.gatewayUrl, '/p/streams/echo', { method: 'PUT', body })),
  )
  expect(echoes.map(({ bytes }, index) => bytes.equals(bodies[index]))).toEqual([true, true, true])
})

test('a 4 MB body that the handler never reads holds nothing up', async () => {
  for (let round = 0; round < 3; round++) {
    const refused = await host.invoke('streams/refuse', { method: 'POST', body: Buffer.alloc(4 * MB) })
    expect(refused).toMatchObject({ status: 413, body: 'too much' })
    expect((await host.invoke('streams/count', { method: 'POST', body: 'abc' })).body).toBe(3)
  }
})

test('a reader that stalls stops its producer and no one else, and leaving cancels the stream', async () => {
  const { outgoing, response } = get('/flood')
  const incoming = (await response).on('error', () => {})
  let stalledAt = -1
  const hasStalled = async () => {
    const before = stalledAt
    stalledAt = (await state()).produced
    return stalledAt === before
  }
  await expect.poll(hasStalled, { interval: 150 }).toBe(true)
  expect(stalledAt).toBeLessThan(50 * MB)

  let received = 0
  await new Promise((resolve) => {
    incoming.on('data', (chunk) => {
      received += chunk.length
      if (received > stalledAt) resolve()
    })
  })
  outgoing.destroy()
  await expect.poll(state).toMatchObject({ cancelled: true })
})

test('a caller that hangs up aborts request.signal, and nothing is killed', async () => {
  const { outgoing } = get('/wait')
  await expect.poll(state).toMatchObject({ waiting: true, aborted: false })
  outgoing.destroy()
  await expect.poll(state).toMatchObject({ aborted: true })
  expect(await host.events({ plugin: 'streams', type: 'kill' })).toEqual([])
})

test('a stream that fails midway aborts the connection', async () => {
  await expect(readAll(await get('/break').response)).rejects.toMatchObject({ code: 'ECONNRESET' })
})

test('a kill midway aborts the connection', async () => {
  const incoming = await get('/hold').response
  const failed = once(incoming, 'error')
  expect(String(await once(incoming, 'data'))).toBe('first')
  await host.api('POST', '/v1/plugins/streams/kill')
  expect(await failed).toMatchObject([{ code: 'ECONNRESET' }])
})

describe.each([
  ['a declared length', (bytes) => Buffer.alloc(bytes)],
  ['chunks', (bytes) => new Blob([Buffer.alloc(bytes)]).stream()],
])('limits.bodyMb, with %s', (_, bodyOf) => {
  const post = (bytes) => host.invoke('small/count', { method: 'POST', body: bodyOf(bytes), duplex: 'half' })

  test.each([MB + 1, 8 * MB])('refuses %i bytes and admits the limit itself', async (bytes) => {
    expect(await post(bytes)).toMatchObject({
      status: 413,
      body: { code: 'TOO_LARGE', detail: expect.stringContaining('bodyMb') },
    })
    expect(await post(MB)).toMatchObject({ status: 200, body: MB })
  })
})
