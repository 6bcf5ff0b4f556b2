import { expect, test } from 'vitest'
import { ONE_PROCESS } from '../../helpers/host.js'
import { useSharedHost } from '../../helpers/use-host.js'

const host = useSharedHost()
let count = 0

/** `code` is line 11, and runs for the path /run. A request for /open opens the gate, and is never answered itself. */
async function deploy(code) {
  const name = `flood-${++count}`
  const source = `const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms))
    const work = (ms) => { for (const end = Date.now() + ms; Date.now() < end; ); }
    const flood = async () => { for (let n = 0; n < 20000; n++) await n }
    const isFollowed = () => Object.getOwnPropertySymbols(Promise.resolve()).length > 0
    let open, gate
    const newGate = () => (gate = new Promise((resolve) => { open = resolve }))
    export default async (request) => {
      const { pathname } = new URL(request.url)
      if (pathname === '/open') { open(); await new Promise(() => {}) }
      if (pathname === '/wait') { console.log('waiting'); await newGate(); return new Response() }
      ${code}
    }`
  await host.deploy(name, source, { limits: { blockMs: 300 }, ...ONE_PROCESS })
  return name
}

const post = (name, path) => host.invoke(`${name}/${path}`, { method: 'POST' })
const waiting = (name) => expect.poll(() => host.logLines(name)).toMatchObject([{ message: 'waiting' }])
const kills = (name) => host.events({ plugin: name, type: 'kill' })

test('promise hooks rest during a flood of awaits, but only while its request is alone', async () => {
  const name = await deploy(`const seen = [isFollowed()]
    await flood()
    seen.push(isFollowed())
    await sleep(1)
    open?.()
    return Response.json([...seen, isFollowed()])`)
  expect((await post(name, 'run')).body).toEqual([true, false, true])
  const other = post(name, 'wait')
  await waiting(name)
  expect((await post(name, 'run')).body).toEqual([true, true, true])
  expect((await other).status).toBe(200)
  expect((await post(name, 'run')).body).toEqual([true, false, true])
})

test.each([
  ['at once', 'for (;;);'],
  ['of awaits after a timer', 'await sleep(5); for (;;) await null'],
  ['after a timer', 'await sleep(5); for (;;);'],
  ['after a kv call', "await bulkhead.kv.get('k'); for (;;);"],
])('after a flood, a loop %s is blamed on its request and line', async (_title, loop) => {
  const name = await deploy(`await flood(); ${loop}`)
  expect((await post(name, 'run')).body.code).toBe('PLUGIN_BLOCKED')
  expect(await kills(name)).toMatchObject([{ reason: 'blocked', line: 11, request: { path: '/run' } }])
})

test.each([
  ['before', 'newGate(); await flood()'],
  ['after', 'await flood(); newGate()'],
])('a request that opens a gate, made %s a flood, is not blamed for the loop behind it', async (_title, start) => {
  const name = await deploy(`${start}; console.log('waiting'); await gate; for (;;);`)
  const culprit = post(name, 'run')
  await waiting(name)
  expect((await post(name, 'open')).body.code).toBe('PLUGIN_INTERRUPTED')
  expect((await culprit).body.code).toBe('PLUGIN_BLOCKED')
})

test('a rejection during a flood is blamed on its request', async () => {
  const name = await deploy("await flood(); Promise.reject(new Error('lost')); await new Promise(() => {})")
  expect((await post(name, 'run')).body.code).toBe('PLUGIN_CRASHED')
  expect(await kills(name)).toMatchObject([{ reason: 'crash', request: { path: '/run' } }])
})

test('timers that are set during a flood are each a stretch of their own', async () => {
  const timers = 'Array.from({ length: 30 }, () => sleep(20).then(() => work(30)))'
  const name = await deploy(`await flood(); await Promise.all(${timers}); return new Response()`)
  expect((await post(name, 'run')).status).toBe(200)
  expect(await kills(name)).toEqual([])
})
