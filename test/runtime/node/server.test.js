import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { open, readAll } from '../../gateway/wire.js'
import { ONE_PROCESS } from '../../helpers/host.js'
import { useSharedHost } from '../../helpers/use-host.js'
import { runDirectly } from '../apps.js'

const FILES = { 'index.cjs': readFileSync(new URL('fixtures/members.cjs', import.meta.url)) }
const ANSWER = "(req, res) => res.end('ok')"

const host = useSharedHost()

test.each([
  ['http', `require('node:http').createServer(${ANSWER}).on('secureConnection', () => process.exit(1)).listen(80)`],
  ['https', `require('node:https').createServer({}, ${ANSWER}).on('connection', () => {}).listen(443)`],
  ['http2', `require('node:http2').createSecureServer({ allowHTTP1: true }, ${ANSWER}).listen(443)`],
])('an %s server with a listener for secureConnection is served', async (name, source) => {
  await host.deploy(name, { 'index.cjs': source }, { limits: { timeoutMs: 5000 } })
  expect(await host.invoke(name)).toMatchObject({ status: 200, body: 'ok' })
})

test("a head over the server's own maxHeaderSize gets Node's 431, and an exported server can be closed", async () => {
  const source = `const server = require('node:http').createServer({ maxHeaderSize: 1000 }, (req, res) => {
      if (req.url === '/close') server.close((error) => console.log('closed', error))
      res.end('ok')
    })
    module.exports = server`
  await host.deploy('small', { 'index.cjs': source }, ONE_PROCESS)
  expect((await host.invoke('small', { headers: { 'x-pad': 'x'.repeat(3000) } })).status).toBe(431)
  expect((await host.invoke('small', { headers: { 'x-pad': 'x'.repeat(700) } })).status).toBe(200)
  await host.invoke('small/close')
  await expect.poll(() => logOf('small'), { timeout: 20_000 }).toContain('closed undefined')
})

test('a server that takes the port of a closed one gets the requests, and one on another port does not', async () => {
  const source = `const { createServer } = require('node:http')
    const notice = createServer((req, res) => {
      notice.close()
      createServer((req, res) => res.end('app')).listen(3000)
      createServer((req, res) => res.end('metrics')).listen(9090)
      res.end('starting')
    }).listen(3000)`
  await host.deploy('replaced', { 'index.cjs': source }, ONE_PROCESS)
  expect([(await host.invoke('replaced')).body, (await host.invoke('replaced')).body]).toEqual(['starting', 'app'])
})

describe('as in Node', () => {
  let direct
  beforeAll(async () => {
    direct = await runDirectly(FILES, 'index.cjs')
    await host.deploy('members', FILES, ONE_PROCESS)
  })
  afterAll(() => direct?.close())

  async function same(path, body) {
    const expected = await ask(direct.url, path, body)
    expect(await ask(host.gatewayUrl, `/p/members${path}`, body)).toEqual(expected)
    return expected
  }

  test("a wrapper on the prototype's emit sees each request, whenever it was installed", async () => {
    await same('/wrap')
    expect(await same('/emitted')).toEqual(['late /emitted', 'early /emitted'])
  })

  test('under such a wrapper, a listener that rejects still fails only its request', async () => {
    expect(await host.invoke('members/reject')).toMatchObject({ status: 500, body: { code: 'PLUGIN_ERROR' } })
    expect((await host.status('members')).counters).toMatchObject({ starts: 1, kills: 0 })
  })

  test('the socket is a net.Socket, with its addresses and state', async () => {
    expect(await same('/socket')).toMatchObject({ isSocket: true, remote: ['127.0.0.1', 'IPv4', true] })
  })

  test('bytesRead and bytesWritten count the head and the body', async () => {
    const { unaccounted, written } = await same('/bytes', 'x'.repeat(200_000))
    expect([unaccounted, written > 100]).toEqual([0, true])
  })

  test('a timeout fires, and one that was cancelled does not', async () => {
    expect(await same('/timeout')).toBe('timed out')
  })

  test('a buffer may be used again once its write has called back', async () => {
    expect(await same('/reuse')).toBe('abc')
  })

  test('a body that is read after the head of an empty answer arrives whole', async () => {
    const { outgoing, response } = open(host.gatewayUrl, '/p/members/accept', {
      method: 'POST',
      headers: { connection: 'keep-alive' },
    })
    outgoing.write('first')
    expect((await response).statusCode).toBe(204)
    outgoing.end(' and last')
    await expect.poll(() => logOf('members'), { timeout: 20_000 }).toContain('first and last')
    outgoing.destroy()
  })

  test('close ends the idle sockets, and waits for the busy one', async () => {
    expect(await same('/close')).toMatchObject({ listening: [true, false], counted: true, closed: false, left: 1 })
    await expect.poll(() => logOf('members'), { timeout: 20_000 }).toContain('closed')
  })
})

async function logOf(name) {
  return (await host.logLines(name)).map(({ message }) => message)
}

async function ask(url, path, body) {
  const { outgoing, response } = open(url, path, {
    method: body ? 'POST' : 'GET',
    headers: { connection: 'keep-alive' },
  })
  const [socket] = await once(outgoing, 'socket')
  if (socket.connecting) await once(socket, 'connect')
  outgoing.setHeader('x-port', socket.localPort).end(body)
  return (await readAll(await response)).json()
}
