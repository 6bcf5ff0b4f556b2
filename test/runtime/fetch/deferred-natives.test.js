// A process that is started for a request loads Node's own Request and Response only when it needs them, where Node allows that.
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { useOwnHost } from '../../helpers/use-host.js'
import { cases } from '../fixtures/stand-in-cases.js'

const CAN_DEFER = process.versions.node.startsWith('20.')
const IS_LOADED = "process.moduleLoadList.some((name) => name.includes('undici'))"
/** Too tight for anything to be loaded in the plugin's time. */
const TIGHT = { limits: { memoryMb: 64 } }

const host = useOwnHost()

async function answerOf(name, body, manifest) {
  await host.deploy(
    name,
    `export default async (request) => Response.json(await (async () => { ${body} })())`,
    manifest,
  )
  return (await host.invoke(name, { method: 'POST', body: 'hello' })).body
}

test('a plain handler does not load them, unless its limits are tight', async () => {
  const body = `new Response(await request.text(), { headers: { a: 'b' } }) instanceof Response; return ${IS_LOADED}`
  expect(await answerOf('roomy', body)).toBe(!CAN_DEFER)
  expect(await answerOf('tight', body, TIGHT)).toBe(true)
  expect(await answerOf('hasty', body, { limits: { blockMs: 900 } })).toBe(true)
})

test('until then the stand-ins have the same members as afterwards', async () => {
  const { before, after } = await answerOf(
    'members',
    `const kinds = (prototype) => Reflect.ownKeys(prototype).filter((key) => key !== 'constructor').map((key) => {
      const { get, value, enumerable, writable, configurable } = Object.getOwnPropertyDescriptor(prototype, key)
      return [String(key), get?.name ?? value?.name ?? value, enumerable, writable, configurable].join()
    }).sort()
    const look = () => [Response.prototype, Object.getPrototypeOf(request)].map(kinds)
    const before = look()
    Request
    return { before, after: look() }`,
  )
  expect(before).toEqual(after)
  expect(after[1]).toContain('formData,formData,true,true,true')
})

test.each([
  ['its own Request', "globalThis.Request = 1; await new Response('a').text(); return Request", 1],
  [
    'its own Response',
    'const { json } = Response; const own = globalThis.Response = { json }; request.clone(); return Response === own',
    true,
  ],
  [
    'its own member',
    "Response.prototype.blob = () => 'own'; const one = new Response('a'); await one.text(); return one.blob()",
    'own',
  ],
  [
    'a frozen prototype',
    "Object.freeze(Response.prototype); const one = new Response('a'); return [await one.text(), one instanceof Response]",
    ['a', true],
  ],
  ['a member that it kept', "const { text } = Response.prototype; return text.call(await fetch('data:,a'))", 'a'],
  [
    'the constructor of a request',
    'return [request.constructor === Request, request instanceof Request]',
    [true, true],
  ],
])('loading them leaves the plugin %s', async (name, body, expected) => {
  expect(await answerOf(name.replaceAll(' ', '-').toLowerCase(), body)).toEqual(expected)
})

test('each case of the stand-ins comes out as in Node when it is the first thing that a process does', async () => {
  await host.deploy('cases', readFileSync(new URL('../fixtures/stand-in-cases.js', import.meta.url), 'utf8'), {
    isolation: 'request',
  })
  const url = 'http://localhost/'
  for (const [name, { run, init }] of Object.entries(cases).filter(([, { run }]) => run.length < 2)) {
    const native = JSON.parse(JSON.stringify(await run(new Request(url, init))))
    expect((await host.invoke(`cases?${new URLSearchParams({ case: name })}`, init)).body, name).toEqual(native)
  }
})
