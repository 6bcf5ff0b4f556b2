import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { open, send } from '../gateway/wire.js'
import { useSharedHost } from '../helpers/use-host.js'
import { cases, replies } from './fixtures/stand-in-cases.js'

const SOURCE = readFileSync(new URL('fixtures/stand-in-cases.js', import.meta.url), 'utf8')

const host = useSharedHost()
let echo
const mock = createServer(async (request, response) => {
  const body = Buffer.concat(await request.toArray()).toString()
  response.end(JSON.stringify({ method: request.method, a: request.headers['x-a'], body }))
})

beforeAll(async () => {
  await once(mock.listen(0, '127.0.0.1'), 'listening')
  echo = `http://127.0.0.1:${mock.address().port}/`
  await host.deploy('cases', SOURCE, { permissions: { net: [new URL(echo).host] } }, '?trust=intranet')
})
afterAll(async () => {
  mock.closeAllConnections()
  mock.close()
})

test.each(Object.entries(cases))('%s', async (name, { run, init }) => {
  const native = JSON.parse(JSON.stringify(await run(new Request(echo, init), echo)))
  const { body } = await host.invoke(`cases?${new URLSearchParams({ case: name, echo })}`, init)
  expect(body).toEqual(native)
})

async function received(response) {
  const { status, headers } = response
  if (status === 500) return 'fails'
  const named = ['content-type', 'location', 'x-a', 'x-b'].map((name) => headers.get(name))
  const bytes = await response.arrayBuffer().catch(() => undefined)
  return bytes ? { status, named, cookies: headers.getSetCookie(), hex: Buffer.from(bytes).toString('hex') } : 'fails'
}

test.each(Object.entries(replies))('sent twice: %s', async (name, reply) => {
  const url = `${host.gatewayUrl}/p/cases?${new URLSearchParams({ reply: name })}`
  for (const round of ['first', 'second']) {
    expect(await received(await fetch(url, { redirect: 'manual' })), round).toEqual(await received(reply()))
  }
})

test('fetch takes the very request that the handler was given', async () => {
  const options = { method: 'PUT', body: 'hello', headers: { host: new URL(echo).host, 'x-a': '1' } }
  const answer = await send(host.gatewayUrl, '/p/cases/?forward', options)
  expect(answer.json()).toEqual({ method: 'PUT', a: '1', body: 'hello' })
})

test('request.url is what a Request makes of the target', async () => {
  const printable = Array.from({ length: 94 }, (_, index) => String.fromCharCode(33 + index))
  const targets = ['/', '//a', '/a?', '/a/.b', '/a/./b', '/a/b/../c', '/a/b/%2E%2e/c', '/a?b=/../c']
  for (const character of printable) if (character !== '%') targets.push(`/a${character}b`, `/a?b${character}c`)
  for (const target of targets) {
    const { text } = await send(host.gatewayUrl, `/p/cases${target}`)
    expect(text, target).toBe(JSON.stringify(new Request(host.gatewayUrl + target).url))
  }
})

test('a caller that hangs up aborts the signal, and those of copies', async () => {
  await host.deploy(
    'signals',
    `import { setFlagsFromString } from 'node:v8'
    import { runInNewContext } from 'node:vm'
    setFlagsFromString('--expose-gc')
    export default async (request) => {
      const all = [request, request.clone(), new Request(request)]
      await new Promise(setImmediate)
      runInNewContext('gc')()
      request.signal.onabort = () => setImmediate(() => console.log(all.map(({ signal }) => signal.reason?.name).join()))
      return new Response(new ReadableStream({ start: (controller) => controller.enqueue('open') }))
    }`,
  )
  const { outgoing, response } = open(host.gatewayUrl, '/p/signals')
  outgoing.end()
  ;(await response).destroy()
  const logged = async () => (await host.logLines('signals')).map(({ message }) => message)
  await expect.poll(logged).toEqual(['AbortError,AbortError,AbortError'])
})
