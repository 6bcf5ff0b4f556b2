import { once } from 'node:events'
import { connect } from 'node:net'
import { setTimeout } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { ONE_PROCESS } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'
import { open, readAll } from './wire.js'

const SOURCES = {
  fetch: `export default async (request) => {
    const { pathname } = new URL(request.url)
    if (pathname === '/signal') {
      const before = request.signal.aborted
      await new Promise((resolve) => request.signal.addEventListener('abort', resolve))
      return new Response('aborted at the start: ' + before)
    }
    if (pathname === '/stream') {
      return new Response(new ReadableStream({ start: (out) => out.enqueue('open'), cancel: () => console.log('cancelled') }))
    }
    const body = await request.text()
    await new Promise((resolve) => setTimeout(resolve, 30))
    console.log('ran', body.length < 10 ? body : body.length)
    return new Response('answer ' + body.length)
  }`,
  node: `import { createServer } from 'node:http'
  createServer(async (req, res) => {
    await new Promise((resolve) => setTimeout(resolve, req.url === '/late' ? 200 : 30))
    const body = Buffer.concat(await req.toArray()).toString()
    console.log('ran', body.length < 10 ? body : body.length)
    res.end('answer ' + body.length)
  }).listen(80)`,
}

const host = useSharedHost()
const messages = async (name) => (await host.logLines(name)).map(({ message }) => message)
const post = (path, body) => `POST /p/${path} HTTP/1.1\r\nHost: x\r\nContent-Length: ${body.length}\r\n\r\n${body}`

async function connected() {
  const socket = connect(Number(new URL(host.gatewayUrl).port), '127.0.0.1').on('error', () => {})
  await once(socket, 'connect')
  return socket
}

async function halfClose(text) {
  const socket = await connected()
  return Buffer.concat(await socket.end(text).toArray()).toString()
}

describe.each(Object.keys(SOURCES))('a %s plugin', (name) => {
  const numbers = (from) => Array.from({ length: 20 }, (_, index) => String(from + index))

  test('runs every whole POST whose caller closes at once, cold or warm', async () => {
    await host.deploy(name, SOURCES[name], { limits: { timeoutMs: 1000 }, ...ONE_PROCESS })
    for (const bodies of [numbers(10), numbers(30)]) {
      for (const body of bodies) {
        const socket = await connected()
        socket.write(post(name, body), () => socket.destroy())
      }
      await expect.poll(() => messages(name)).toEqual(expect.arrayContaining(bodies.map((body) => `ran ${body}`)))
    }
    expect(await messages(name)).toHaveLength(40)
  })

  test('answers a request that is followed by a half-close, and those pipelined before it', async () => {
    expect(await halfClose(post(name, 'abc'))).toMatch(/^HTTP\/1.1 200 .*answer 3$/s)
    expect(await halfClose(post(name, 'x'.repeat(300_000)))).toMatch(/answer 300000$/)
    expect(await halfClose(post(name, 'a') + post(name, 'ab'))).toMatch(/answer 1HTTP.*answer 2$/s)
  })

  test('answers a half-close that it sees late, behind a long body', async () => {
    expect(await halfClose(post(`${name}/late`, 'x'.repeat(1_000_000)))).toMatch(/answer 1000000$/)
  })

  test('takes an upload that is steady and outlasts timeoutMs', async () => {
    const { outgoing, response } = open(host.gatewayUrl, `/p/${name}`, { method: 'POST' })
    for (let pieces = 0; pieces < 15; pieces++, await setTimeout(100)) outgoing.write(Buffer.alloc(100_000, 'x'))
    outgoing.end()
    expect(await readAll(await response)).toMatchObject({ status: 200, text: 'answer 1500000' })
  })

  test('is not touched when a caller goes silent', async () => {
    const before = await host.status(name)
    const { outgoing, response } = open(host.gatewayUrl, `/p/${name}`, { method: 'POST' })
    outgoing.write('the beginning')
    const answer = await readAll(await response)
    expect([answer.status, answer.json().code, answer.headers.connection]).toEqual([408, 'REQUEST_TIMEOUT', 'close'])
    expect((await host.invoke(name)).status).toBe(200)
    expect(await host.status(name)).toMatchObject({
      instances: [{ pid: before.instances[0].pid, state: 'ready' }],
      counters: { kills: 0, errors: 0 },
    })
  })
})

test('a FIN aborts request.signal, but not before the handler has started', async () => {
  expect(await halfClose(post('fetch/signal', 'x'))).toMatch(/aborted at the start: false$/)
})

test('a stream is cancelled if its caller had closed before it began', async () => {
  await host.deploy('stream', SOURCES.fetch, { limits: { timeoutMs: 120_000 } })
  const socket = await connected()
  socket.write(post('stream/stream', 'x'), () => socket.destroy())
  await expect.poll(() => messages('stream')).toEqual(['cancelled'])
})

test('a plugin that hangs without reading an upload is still late', async () => {
  await host.deploy('deaf', 'export default () => new Promise(() => {})', { limits: { timeoutMs: 300 } })
  const { outgoing, response } = open(host.gatewayUrl, '/p/deaf', { method: 'POST' })
  outgoing.write(Buffer.alloc(1_000_000))
  expect((await readAll(await response)).json().code).toBe('PLUGIN_TIMEOUT')
  outgoing.destroy()
})

test('a caller that has half-closed may read as slowly as any other', async () => {
  const source = `export default () => new Response(new Uint8Array(30e6))`
  await host.deploy('download', source, { limits: { timeoutMs: 1000 } })
  const socket = await connected()
  socket.pause().end('GET /p/download HTTP/1.1\r\nHost: x\r\n\r\n')
  // The pause is the input.
  await setTimeout(2500)
  expect(Buffer.concat(await socket.toArray()).length).toBeGreaterThan(30e6)
})
