import { readFileSync } from 'node:fs'
import { beforeAll, expect, test } from 'vitest'
import { rawExchange, send } from '../../gateway/wire.js'
import { ONE_PROCESS } from '../../helpers/host.js'
import { useSharedHost } from '../../helpers/use-host.js'

const host = useSharedHost()
const ask = (path, options) => send(host.gatewayUrl, `/p/bodies/${path}`, options)

beforeAll(() =>
  host.deploy('bodies', readFileSync(new URL('fixtures/bodies.js', import.meta.url), 'utf8'), ONE_PROCESS),
)

test('a header value keeps a byte A0 at either end, in both directions', async () => {
  const value = `\xa0${Buffer.from('voilà').toString('latin1')}`
  const { text, headers } = await ask('header', { headers: { 'x-a': value } })
  expect([text, headers['x-a']]).toEqual([value, value])
})

test.each([1, 20_000, 200_000, 1_500_000])('one buffer of %i bytes may be filled for each chunk', async (size) => {
  for (const pace of ['at-once', 'pause']) {
    const { text } = await ask(`refilled?size=${size}&${pace}`)
    expect(text === [...'abc'].map((letter) => letter.repeat(size)).join(''), pace).toBe(true)
  }
})

test('a buffer may be filled again once a write of it has settled', async () => {
  expect((await ask('written')).text).toBe('abc')
})

test('a chunk may be an ArrayBuffer, any view of one, or a string', async () => {
  expect(await ask('chunks')).toMatchObject({ status: 200, text: 'abcdéf' })
  expect((await ask('number')).status).toBe(500)
})

test.each([
  ...['string', 'bytes', 'blob', 'stream'].map((body) => [body, 6]),
  ['none', 0],
  ['long', 200_000],
  ['long blob', 200_000],
  ['huge', 1_500_000],
])('a stale Content-Length is corrected on a whole body: %s', async (body, size) => {
  for (const rest of ['length=2', 'length=9999999&native', 'length=many']) {
    const { status, headers, bytes } = await ask(`stale?body=${encodeURIComponent(body)}&${rest}`)
    const seen = [status, headers['content-length'], bytes.length, headers['x-a']]
    expect(seen, rest).toEqual([200, String(size), size, 'content-length'])
  }
})

test("a stream that is given the request's headers is not cut to the request's length", async () => {
  expect((await ask('request-headers', { method: 'POST', body: '12' })).text).toBe('aabbcc')
})

test('an answer to HEAD keeps its Content-Length only if it has no body to measure', async () => {
  const lengthOf = async (body) =>
    (await ask(`stale?body=${body}&length=77`, { method: 'HEAD' })).headers['content-length']
  expect([await lengthOf('none'), await lengthOf('string')]).toEqual(['77', '6'])
})

test('HEAD on an event stream is answered, and cancels the stream', async () => {
  for (const kind of ['ticking', 'silent']) {
    const answer = await ask(`events?${kind}`, { method: 'HEAD' })
    expect(answer).toMatchObject({ status: 200, text: '', headers: { 'content-type': 'text/event-stream' } })
  }
  await expect.poll(async () => (await ask('cancelled')).json()).toBe(2)
})

test('an early 413 with Connection: close closes the connection', async () => {
  const head = 'POST /p/bodies/refuse HTTP/1.1\r\nHost: a\r\nContent-Length: 10000000\r\n\r\nstart'
  expect(await rawExchange(host.gatewayUrl, head)).toMatch(/^HTTP\/1.1 413 .*\r\nconnection: close\r\n.*too large$/is)
})

test('a request whose body is passed on counts as used', async () => {
  expect((await ask('passed-on', { method: 'POST', body: 'hello' })).text).toBe('hello')
  await expect.poll(async () => (await host.logLines('bodies')).map(({ message }) => message)).toContain('used true')
})

test.each(['redefined', 'proxied'])('a %s status is the one that is sent', async (route) => {
  expect(await ask(route)).toMatchObject({ status: 418, text: 'a' })
})

// The values are Node 20's. From Node 24 on, its own classes refuse a Proxy.
test('a Proxy of a request or a response works as the object does', async () => {
  expect((await ask('through-proxies', { method: 'PUT', body: 'a' })).json()).toEqual([
    ['PUT', 'PUT', true, true, 'cors'],
    [false, 'a', true, 'a'],
    [201, true, 1, 'b', false],
  ])
})
