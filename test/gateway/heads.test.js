import { once } from 'node:events'
import { connect } from 'node:net'
import { beforeAll, describe, expect, test } from 'vitest'
import { useSharedHost } from '../helpers/use-host.js'
import { open, send } from './kept-alive.js'
import { rawExchange } from './wire.js'

const NODE = `let openStreams = 0
export default (req, res) => {
  const { pathname } = new URL(req.url, 'http://a')
  if (pathname === '/refuse') return res.writeHead(413, { Connection: 'close' }).end('too much')
  if (pathname === '/open') return res.end(String(openStreams))
  res.setHeader('X-Word', req.headers['x-word'] ?? '')
  if (pathname !== '/events') return res.end(Buffer.from(req.headers.host + req.url))
  openStreams++
  res.on('close', () => openStreams--)
  res.write(Buffer.from('data: 1\\n\\n'))
}`
const FETCH = `let openStreams = 0
export default (request) => {
  const { pathname, search } = new URL(request.url)
  if (pathname === '/refuse') return new Response('too much', { status: 413, headers: { connection: 'close' } })
  if (pathname === '/open') return new Response(String(openStreams))
  const headers = { 'x-word': request.headers.get('x-word') ?? '' }
  if (pathname !== '/events') return new Response(request.headers.get('host') + pathname + search, { headers })
  openStreams++
  const start = (controller) => controller.enqueue(Buffer.from('data: 1\\n\\n'))
  return new Response(new ReadableStream({ start, cancel: () => void openStreams-- }), { headers })
}`
const VOILA = Buffer.from('voilà').toString('latin1')

const host = useSharedHost()
const raw = (line, ...headers) =>
  rawExchange(host.gatewayUrl, [line, ...headers, 'Connection: close\r\n\r\n'].join('\r\n'))

describe.each([
  ['node', NODE],
  ['fetch', FETCH],
])('a %s handler', (name, source) => {
  beforeAll(() => host.deploy(name, source, { instances: { max: 1 } }))

  test('HEAD on an event stream is answered, and the stream is closed', async () => {
    expect((await send(host.gatewayUrl, `/p/${name}/events`, { method: 'HEAD' })).status).toBe(200)
    await expect.poll(async () => (await host.invoke(`${name}/open`)).body, { timeout: 20_000 }).toBe('0')
  })

  test.each(['/', '/events'])('a header that ends in byte A0 goes to %s and back whole', async (path) => {
    const { outgoing, response } = open(host.gatewayUrl, `/p/${name}${path}`, { headers: { 'x-word': VOILA } })
    outgoing.end()
    expect((await response).headers['x-word']).toBe(VOILA)
    outgoing.destroy()
  })

  test('a target that is a whole URL is served, and its host replaces the header', async () => {
    const answer = await raw(`GET http://named.test:81/p/${name}/a?b HTTP/1.1`, 'Host: other.test')
    expect(answer).toMatch(/^HTTP\/1.1 200 .*\r\n\r\nnamed.test:81\/a\?b$/s)
    expect(await raw(`GET HTTPS://named.test/p/${name} HTTP/1.0`)).toMatch(/\r\n\r\nnamed.test\/$/)
  })

  test('a head just under 16 KB is served, and one over it gets 431', async () => {
    const padded = (bytes) => raw(`GET /p/${name}/ HTTP/1.1`, 'Host: a', `X-Pad: ${'x'.repeat(bytes)}`)
    expect(await padded(16_320)).toMatch(/^HTTP\/1.1 200 /)
    expect(await padded(16_400)).toMatch(/^HTTP\/1.1 431 /)
  })

  test('a Host that fills the head is no fault of the plugin', async () => {
    expect(await raw(`GET /p/${name}/ HTTP/1.1`, `Host: ${'x'.repeat(16_000)}`)).toMatch(/^HTTP\/1.1 (200|431) /)
  })

  test.each([
    ['no body', 0],
    ['a body that is still to come', 1_000_000],
  ])('Connection: close in answer to a request with %s closes the connection', async (_, length) => {
    const head = `POST /p/${name}/refuse HTTP/1.1\r\nHost: a\r\nContent-Length: ${length}\r\n\r\n`
    const socket = connect(new URL(host.gatewayUrl).port, '127.0.0.1').setEncoding('latin1')
    socket.write(head)
    const [first] = await once(socket, 'data')
    expect(first).toMatch(/^HTTP\/1.1 413 .*\r\nConnection: close\r\n/s)
    await once(socket, 'end')
  })

  test('a caller that sends all of its body before it reads still gets that answer', async () => {
    const socket = connect(new URL(host.gatewayUrl).port, '127.0.0.1').pause()
    socket.write(`POST /p/${name}/refuse HTTP/1.1\r\nHost: a\r\nContent-Length: 9000000\r\n\r\n`)
    await new Promise((resolve, reject) => socket.on('error', reject).write(Buffer.alloc(9_000_000), resolve))
    expect(String(Buffer.concat(await socket.toArray()))).toMatch(/^HTTP\/1.1 413 .*too much/s)
  })

  test.each([
    ['two Host lines', `GET /p/${name}/ HTTP/1.1`, 'Host: a', 'host: b'],
    ['two that agree', `GET /p/${name}/ HTTP/1.1`, 'Host: a', 'Host: a'],
    ['two, a thousand headers apart', `GET /p/${name}/ HTTP/1.1`, 'Host: a', ...Array(1100).fill('a: b'), 'Host: b'],
    ['a user name in its URL', `GET http://me@a/p/${name}/ HTTP/1.1`, 'Host: a'],
  ])('a request with %s gets 400', async (_, ...lines) => {
    expect(await raw(...lines)).toMatch(/^HTTP\/1.1 400 .*INVALID_REQUEST/s)
  })
})
