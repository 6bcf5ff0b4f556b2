import { beforeAll, describe, expect, test } from 'vitest'
import { useSharedHost } from '../helpers/use-host.js'
import { send } from './kept-alive.js'
import { rawExchange } from './wire.js'

// Answers what the query describes. `forged` gets round the checks of the Response class.
const PUPPET = `export default {
  fetch(request) {
    const query = new URL(request.url).searchParams.get('answer')
    const { body = null, status = 200, statusText = '', headers = [], forged, streamed } = JSON.parse(query)
    if (request.headers.get('range') === 'bytes=2-4') {
      return new Response(body.slice(2, 5), { status: 206, headers: { 'content-range': 'bytes 2-4/' + body.length } })
    }
    if (forged) return { status, statusText, headers: new Map(headers), body: new Response(body).body }
    return new Response(streamed ? slowly(body) : body, { status, statusText, headers })
  },
}
function slowly(text) {
  const letters = [...text]
  return new ReadableStream({
    async pull(controller) {
      await new Promise((done) => setTimeout(done, 5))
      if (letters.length > 0) controller.enqueue(Buffer.from(letters.shift()))
      else controller.close()
    },
  })
}`

const host = useSharedHost()
const pathOf = (answer) => `/p/puppet/?answer=${encodeURIComponent(JSON.stringify(answer))}`
const ask = (answer, options) => send(host.gatewayUrl, pathOf(answer), options)

/** The responses on one connection to `answer` and to a sound request right behind it. */
async function withFollower(answer, method = 'GET', path = pathOf(answer)) {
  const first = `${method} ${path} HTTP/1.1\r\nHost: a\r\n\r\n`
  const second = `GET ${pathOf({ body: 'follower' })} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n`
  return (await rawExchange(host.gatewayUrl, first + second)).split(/(?=HTTP\/1\.1 \d{3} )/)
}

beforeAll(async () => {
  await host.deploy('puppet', PUPPET, { version: '1.0.0' })
})

test('status, reason, headers and a UTF-8 body arrive as given', async () => {
  expect(await ask({ status: 418, statusText: 'Short', headers: [['x-a', 'b']], body: 'héllo' })).toMatchObject({
    status: 418,
    statusMessage: 'Short',
    headers: { 'x-a': 'b', 'content-length': '6' },
    text: 'héllo',
  })
})

test('two Set-Cookie headers stay two', async () => {
  const cookies = ['a=1; Expires=Wed, 21 Oct 2037 07:28:00 GMT', 'b=2']
  const { headers } = await ask({ headers: cookies.map((cookie) => ['set-cookie', cookie]) })
  expect(headers['set-cookie']).toEqual(cookies)
})

test.each([
  ['/login', '/p/puppet/login'],
  ['/', '/p/puppet/'],
  ['/p/puppet/login', '/p/puppet/login'],
  ['/p/puppet', '/p/puppet'],
  ['/p/puppet?a=1', '/p/puppet?a=1'],
  ['/p/puppeteer', '/p/puppet/p/puppeteer'],
  ['next', 'next'],
  ['//example.test/a', '//example.test/a'],
  ['https://example.test/a', 'https://example.test/a'],
])('Location %s becomes %s', async (given, expected) => {
  expect((await ask({ status: 302, headers: [['location', given]] })).headers.location).toBe(expected)
})

test('a plugin cannot set Bulkhead-*, X-Request-Id or hop-by-hop headers', async () => {
  const names = ['Bulkhead-Version', 'Bulkhead-Error', 'bulkhead-new', 'X-Request-Id', 'Connection', 'Keep-Alive']
  names.push('Transfer-Encoding', 'Upgrade', 'Trailer', 'Proxy-Authenticate', 'x-own')
  const { headers, text } = await ask({ body: 'ok', headers: names.map((name) => [name, 'planted']) })
  expect(Object.keys(headers).filter((name) => headers[name].includes('planted'))).toEqual(['x-own'])
  expect([headers['bulkhead-version'], text]).toEqual(['1.0.0', 'ok'])
})

test('Range is left to the plugin', async () => {
  expect(await ask({ body: '0123456789' }, { headers: { range: 'bytes=2-4' } })).toMatchObject({
    status: 206,
    headers: { 'content-range': 'bytes 2-4/10' },
    text: '234',
  })
})

describe('a response without a body', () => {
  test.each([
    ['HEAD', { body: 'hello' }],
    ['HEAD', { body: 'hello', streamed: true }],
    ['HEAD', { headers: [['content-length', '5000']] }],
    ['GET', { status: 204 }],
    ['GET', { status: 204, body: 'stray', forged: true }],
    ['GET', { status: 304, headers: [['content-length', '5000']] }],
  ])('to %s, for %j, ends at its head', async (method, answer) => {
    const [first, second] = await withFollower(answer, method)
    expect(first).toMatch(new RegExp(`^HTTP/1.1 ${answer.status ?? 200} [^]*\r\n\r\n$`))
    expect(first.split('\r\n\r\n')).toHaveLength(2)
    expect(second).toMatch(/\r\n\r\nfollower$/)
  })

  test('HEAD keeps a declared length, and 204 has none', async () => {
    const head = await ask({ headers: [['content-length', '5000']] }, { method: 'HEAD' })
    expect(head.headers['content-length']).toBe('5000')
    expect((await ask({ status: 204 })).headers).not.toHaveProperty('content-length')
  })
})

describe('a faulty response', () => {
  test.each([
    { headers: [['x-a', 'b\r\nx-planted: 1']] },
    { headers: [['x-a\nx-planted', '1']] },
    { headers: [['x planted', '1']] },
    { headers: [['x-a', 'planted\0']] },
    { statusText: 'OK\r\nx-planted: 1' },
    { status: 99 },
    { status: 101 },
    { status: 1000 },
  ])('%j fails alone and leaves the connection in step', async (fault) => {
    const [first, second] = await withFollower({ body: 'planted', forged: true, ...fault })
    expect(first).toMatch(/^HTTP\/1.1 500 .*bulkhead-error: PLUGIN_ERROR/is)
    expect(first).not.toContain('planted')
    expect(second).toMatch(/^HTTP\/1.1 200 .*\r\n\r\nfollower$/s)
  })

  // The runtime corrects the length of a fetch handler's whole body, so only a Node-style app can send these.
  test('a Content-Length that does not fit a whole body fails alone and leaves the connection in step', async () => {
    const source = "export default (req, res) => res.setHeader('content-length', req.url.slice(1)).end('planted')"
    await host.deploy('miscounted', source)
    for (const length of ['2', '50', 'many']) {
      const [first, second] = await withFollower(undefined, 'GET', `/p/miscounted/${length}`)
      expect(first, length).toMatch(/^HTTP\/1.1 500 .*bulkhead-error: PLUGIN_ERROR/is)
      expect(first).not.toContain('planted')
      expect(second).toMatch(/^HTTP\/1.1 200 .*\r\n\r\nfollower$/s)
    }
  })

  test.each(['3', '50'])('a stream of 6 bytes that declares %s is aborted', async (length) => {
    const answer = { body: 'abcdef', streamed: true, headers: [['content-length', length]] }
    const responses = await withFollower(answer)
    expect(responses).toHaveLength(1)
    expect(responses[0].split('\r\n\r\n')[1].length).toBeLessThanOrEqual(Number(length))
    expect((await ask({ ...answer, headers: [['content-length', '6']] })).text).toBe('abcdef')
  })

  test('none of them has cost a process', async () => {
    expect((await host.status('puppet')).counters.kills).toBe(0)
  })
})
