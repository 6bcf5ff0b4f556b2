import { expect, test } from 'vitest'
import { useSharedHost } from '../helpers/use-host.js'

// A request under /wait is held for as long as it is in the process that its query names.
const SOURCE = `export default { async fetch(request) {
  const { pathname, searchParams } = new URL(request.url)
  console.log(request.method, pathname)
  if (pathname === '/spin') for (;;);
  if (pathname === '/stream') return new Response(new ReadableStream({ start: (s) => s.enqueue(Buffer.from('part')) }))
  if (pathname === '/never' || Number(searchParams.get('in')) === process.pid) await new Promise(() => {})
  return Response.json({ pid: process.pid, body: await request.text() })
} }`

const host = useSharedHost()

test('beside a spinning request, 50 GETs succeed, none of 50 POSTs runs twice, and a neighbour is unharmed', async () => {
  await host.deploy('neighbour', 'export default { fetch: () => Response.json(process.pid) }')
  const neighbourPid = (await host.invoke('neighbour')).body
  const pid = await start('crowd', { limits: { blockMs: 400 }, instances: { max: 1 } })
  const gets = times(50, (n) => host.invoke(`crowd/wait/${n}?in=${pid}`))
  const posts = times(50, (n) => host.invoke(`crowd/wait/${n}?in=${pid}`, { method: 'POST', body: `${n}` }))
  await expect.poll(async () => (await runs('crowd', /wait/)).length).toBe(100)

  let over = false
  const all = Promise.all([host.invoke('crowd/spin'), gets, posts]).finally(() => {
    over = true
  })
  while (!over) expect(await host.invoke('neighbour')).toMatchObject({ status: 200, body: neighbourPid })

  const [spin, got, posted] = await all
  expect(outcomes([spin])).toEqual({ '504 PLUGIN_BLOCKED': 1 })
  expect(outcomes(got)).toEqual({ 200: 50 })
  expect(outcomes(posted)).toEqual({ '502 PLUGIN_INTERRUPTED': 50 })
  expect(posted[0].body.eventId).toBe(spin.body.eventId)
  expect(await runs('crowd', /POST/)).toHaveLength(50)
  expect(await runs('crowd', /spin/)).toHaveLength(1)
  expect((await host.status('neighbour')).counters).toMatchObject({ errors: 0, kills: 0 })
})

test.each([1, 4])('requests sent behind a spinning one run exactly once, with %i instances', async (max) => {
  const name = `behind-${max}`
  const pid = await start(name, { limits: { blockMs: 600 }, instances: { max } })
  const spin = host.invoke(`${name}/spin`)
  await expect.poll(() => runs(name, /spin/), { interval: 5 }).toHaveLength(1)
  const bodyOf = (n) => `${n},`.repeat(n % 10 === 0 ? 100_000 : 1)
  const [got, posted] = await Promise.all([
    times(50, (n) => host.invoke(`${name}/wait/${n}`)),
    times(50, (n) => host.invoke(`${name}/wait/${n}`, { method: 'POST', body: bodyOf(n) })),
  ])
  expect(outcomes([...got, ...posted, await spin])).toEqual({ 200: 100, '504 PLUGIN_BLOCKED': 1 })
  expect(posted.filter(({ body }, n) => body.body !== bodyOf(n) || body.pid === pid)).toHaveLength(0)
  await expect.poll(async () => (await runs(name, /wait/)).length).toBe(100)
})

test('HEAD and OPTIONS are retried; PUT, PATCH and DELETE are not', async () => {
  const pid = await start('methods', { limits: { blockMs: 300 } })
  const methods = ['HEAD', 'OPTIONS', 'PUT', 'PATCH', 'DELETE']
  const calls = Promise.all(methods.map((method) => host.invoke(`methods/wait?in=${pid}`, { method })))
  await expect.poll(() => runs('methods', /wait/)).toHaveLength(5)
  await host.invoke('methods/spin')
  expect((await calls).map(({ status }) => status)).toEqual([200, 200, 502, 502, 502])
})

test('a GET whose response has begun is aborted, not retried', async () => {
  await start('begun', { limits: { blockMs: 300 } })
  const response = await fetch(`${host.gatewayUrl}/p/begun/stream`)
  const aborted = expect(response.text()).rejects.toThrow('terminated')
  await host.invoke('begun/spin')
  await aborted
  expect(await runs('begun', /stream/)).toHaveLength(1)
})

test('new requests go round a process that is blocked', async () => {
  const pid = await start('detour', { limits: { blockMs: 30_000, timeoutMs: 30_000 }, instances: { max: 2 } })
  const spin = host.invoke('detour/spin')
  const cpuMs = async () => (await host.status('detour')).instances[0].cpuMs
  const before = await cpuMs()
  await expect.poll(cpuMs).toBeGreaterThan(before + 300)
  const { status, body } = await host.invoke('detour', { method: 'POST' })
  expect(status).toBe(200)
  expect(body.pid).not.toBe(pid)
  expect(await host.events({ plugin: 'detour', type: 'kill' })).toEqual([])
  expect((await host.api('POST', '/v1/plugins/detour/kill')).body).toEqual({ killed: 2 })
  expect((await spin).body.code).toBe('PLUGIN_KILLED')
})

test('an unknown culprit runs twice at most, and does not take the same bystanders down again', async () => {
  // The loop runs in a timer from load time, which belongs to no request.
  const source = `let armed = false
  setInterval(() => { while (armed); }, 10)
  export default { async fetch(request) {
    const { pathname, searchParams } = new URL(request.url)
    console.log(request.method, pathname)
    armed ||= pathname === '/arm'
    if (armed || Number(searchParams.get('in')) === process.pid) await new Promise(() => {})
    await new Promise((resolve) => setTimeout(resolve, 40))
    return Response.json({ pid: process.pid })
  } }`
  const pid = await start('unknown', { limits: { blockMs: 300 } }, source)
  const gets = times(10, (n) => host.invoke(`unknown/wait/${n}?in=${pid}`))
  await expect.poll(() => runs('unknown', /wait/)).toHaveLength(10)
  expect(outcomes([await host.invoke('unknown/arm')])).toEqual({ '504 PLUGIN_BLOCKED': 1 })
  expect(outcomes(await gets)).toEqual({ 200: 10 })
  expect(await runs('unknown', /arm/)).toHaveLength(2)
  await expect.poll(() => runs('unknown', /wait/)).toHaveLength(20)
  expect(await host.events({ plugin: 'unknown', type: 'kill' })).toMatchObject([{}, { pid, request: null }])
})

async function start(name, manifest, source = SOURCE) {
  await host.deploy(name, source, manifest)
  return (await host.invoke(name)).body.pid
}

async function runs(name, pattern) {
  return (await host.logLines(name)).map(({ message }) => message).filter((message) => pattern.test(message))
}

function times(length, call) {
  return Promise.all(Array.from({ length }, (_, n) => call(n)))
}

function outcomes(responses) {
  const counts = {}
  for (const { status, body } of responses) {
    const key = body.code ? `${status} ${body.code}` : status
    counts[key] = (counts[key] ?? 0) + 1
  }
  return counts
}
