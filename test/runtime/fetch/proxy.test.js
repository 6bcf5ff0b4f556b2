// The expected values are those that workerd gives, except that it compresses again what Bulkhead sends decoded.
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import zlib from 'node:zlib'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { send } from '../../gateway/wire.js'
import { packageFiles } from '../../helpers/packages.js'
import { useSharedHost } from '../../helpers/use-host.js'

const same = (bytes) => Buffer.from(bytes)
const CODINGS = {
  gzip: [zlib.gzipSync, zlib.gunzipSync],
  deflate: [zlib.deflateSync, zlib.inflateSync],
  br: [zlib.brotliCompressSync, zlib.brotliDecompressSync],
  // Some versions of Node's fetch decode this one, and some do not.
  ...(zlib.zstdCompressSync && { zstd: [zlib.zstdCompressSync, zlib.zstdDecompressSync] }),
  unknown: [same, same],
}
const BODIES = {
  short: Buffer.from('the text'),
  long: Buffer.from(Array.from({ length: 40_000 }, (_, line) => `line ${line} é\n`).join('')),
  binary: Buffer.concat(Array.from({ length: 400 }, (_, n) => createHash('sha256').update(`${n}`).digest())),
  archive: zlib.gzipSync('a file that is itself compressed'),
}

const host = useSharedHost()
let upstream
const encoded = new Map()
const mock = createServer(async (request, response) => {
  const {
    coding,
    body = 'short',
    status = 200,
    connection,
  } = Object.fromEntries(new URL(request.url, upstream).searchParams)
  if (coding === undefined) {
    const text = Buffer.concat(await request.toArray()).toString()
    return response.end(JSON.stringify([request.method, request.headers['content-length'] ?? null, text]))
  }
  const codings = coding ? coding.split(', ') : []
  if (!encoded.has(request.url)) encoded.set(request.url, codings.reduce(encode, BODIES[body]))
  const bytes = encoded.get(request.url)
  if (connection) response.setHeader('connection', connection)
  response.writeHead(status, { ...(coding && { 'content-encoding': coding }), 'content-length': bytes.length })
  response.end(bytes)
})

function encode(bytes, coding) {
  return CODINGS[coding][0](bytes, coding === 'br' ? { params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 4 } } : {})
}

beforeAll(async () => {
  await once(mock.listen(0, '127.0.0.1'), 'listening')
  upstream = `http://127.0.0.1:${mock.address().port}/`
  const files = {
    'package.json': '{"type":"module"}',
    'index.js': readFileSync(new URL('fixtures/proxy.js', import.meta.url)),
    ...Object.fromEntries(Object.keys(CODINGS).map((coding) => [coding, encode(BODIES.long, coding)])),
    ...packageFiles('hono'),
  }
  await host.deploy('proxy', files, { permissions: { net: [new URL(upstream).host] } }, '?trust=intranet')
})
afterAll(() => {
  mock.closeAllConnections()
  mock.close()
})

function ask(way, query, options) {
  const to = `${upstream}?${new URLSearchParams(query)}`
  return send(host.gatewayUrl, `/p/proxy/${way}?${new URLSearchParams({ to })}`, options)
}

/** What a caller makes of the answer. */
function decoded({ status, headers, bytes }) {
  expect(status).toBe(200)
  const codings = headers['content-encoding']?.split(', ') ?? []
  return codings.reduceRight((rest, coding) => CODINGS[coding][1](rest), bytes).toString('latin1')
}

describe('a fetched response', () => {
  const WAYS = ['returned', 'rewrapped', 'cloned', 'clone-rewrapped', 'copied-headers', 'hono-cors']

  test.each([...WAYS, 'bytes', 'blob', 'piped', 'text'])('%s reaches the caller whole', async (way) => {
    for (const coding of [...Object.keys(CODINGS), 'gzip, br', '']) {
      if (way === 'text' && coding === 'zstd') continue
      for (const body of way === 'text' ? ['short', 'long'] : ['short', 'long', 'binary']) {
        const text = decoded(await ask(way, { coding, body }))
        expect(text === BODIES[body].toString('latin1'), `${coding} ${body}`).toBe(true)
      }
    }
  })

  test.each(WAYS)('%s keeps a gzip file that was compressed again', async (way) => {
    expect(decoded(await ask(way, { coding: 'gzip', body: 'archive' }))).toBe(BODIES.archive.toString('latin1'))
  })

  test.each(['returned', 'rewrapped'])('%s keeps its length and label where nothing was decoded', async (way) => {
    const label = { 'content-encoding': 'gzip', 'content-length': String(zlib.gzipSync(BODIES.short).length) }
    expect(await ask(way, { coding: 'gzip' }, { method: 'HEAD' })).toMatchObject({ status: 200, headers: label })
    expect(await ask(way, { coding: 'gzip', status: 304 })).toMatchObject({ status: 304, headers: label })
    const { headers } = await ask(way, { coding: 'unknown', body: 'long' })
    expect(headers).toMatchObject({ 'content-encoding': 'unknown', 'content-length': String(BODIES.long.length) })
  })

  test.each(['gzip', ''])('may change its length in a transform, under "%s"', async (coding) => {
    expect(decoded(await ask('doubled', { coding }))).toBe('the textthe text')
  })

  test("does not close the caller's connection because the upstream closed its own", async () => {
    const options = { headers: { connection: 'keep-alive' } }
    expect((await ask('rewrapped', { coding: '', connection: 'close' }, options)).headers.connection).not.toBe('close')
  })

  test('shows the plugin the headers that the upstream sent', async () => {
    expect((await ask('label', { coding: 'br' })).text).toBe('br')
  })

  test('may be compressed again by the plugin', async () => {
    const answer = await ask('recompressed', { coding: 'gzip' })
    expect([answer.headers['content-encoding'], decoded(answer)]).toEqual(['gzip', 'the text'])
  })
})

test('a plugin that also proxies keeps the label on what it has compressed itself', async () => {
  await ask('returned', { coding: 'gzip' })
  const own = await send(host.gatewayUrl, '/p/proxy/hono-compress', { headers: { 'accept-encoding': 'gzip' } })
  expect([own.headers['content-encoding'], decoded(own)]).toEqual(['gzip', 'own text '.repeat(500)])
  for (const coding of Object.keys(CODINGS)) {
    for (const form of ['whole', 'stream']) {
      const answer = await send(host.gatewayUrl, `/p/proxy/precompressed?coding=${coding}&${form}`)
      expect(answer.headers['content-encoding'], form).toBe(coding)
      expect(decoded(answer) === BODIES.long.toString('latin1')).toBe(true)
    }
  }
})

test.each([
  ...[
    'request-as-init',
    'new-request',
    'clone-as-init',
    'request-itself',
    'body',
    'body-in-request',
    'body-and-headers',
  ].map((way) => [way, ['POST', '5', 'hello']]),
  ['other-text', ['POST', '11', 'longer text']],
  ['other-text-in-request', ['POST', '11', 'longer text']],
  ['other-stream', ['POST', null, 'hellohello']],
  ['own-length', ['POST', '3', 'own']],
  ['no-body', ['GET', null, '']],
  ['connection-headers', ['GET', null, '']],
])('a request with Expect is passed on: %s', async (way, seen) => {
  const headers = { expect: '100-continue', 'content-length': 5, host: new URL(upstream).host }
  const answer = await ask(way, {}, { method: 'POST', headers, body: 'hello' })
  expect([answer.status, answer.json()]).toEqual([200, seen])
})
