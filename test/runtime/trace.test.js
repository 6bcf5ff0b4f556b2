import { beforeAll, expect, onTestFinished, test } from 'vitest'
import { ONE_PROCESS, startHost } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'

const BUNDLE = {
  'index.ts': `import dep from 'dep'
type Unused = number
const early = new TypeError('made early')
const routes: Record<string, () => unknown> = {
  caught() { try { throw early } catch {} },
  rejected: () => Promise.reject(new RangeError('no')).catch(() => {}),
  dependency: () => dep(),
  hot() { for (let n = 0; n < 20000; n++) try { debugger; throw n } catch {} throw new Error('escaped') },
  spin() { try { throw early } catch {} for (;;); },
}
export default { async fetch(request: Request) { await routes[new URL(request.url).pathname.slice(1)](); return new Response('ok') } }`,
  'node_modules/dep/index.js': "module.exports = () => {\n  try { throw 'text' } catch {}\n}",
}
const MANIFEST = { ...ONE_PROCESS, traceExceptions: true, limits: { blockMs: 1500 } }
const TRACING = { tags: ['tracing'] }
const host = useSharedHost()
const eventsAt = async (path, on = host) =>
  (await on.events({ plugin: 't', type: 'exception' })).filter(({ request }) => request?.path === path)

beforeAll(async () => {
  await host.deploy('t', BUNDLE, MANIFEST)
})

test.each([
  ['/caught', 'index.ts', 5, 'TypeError: made early'],
  ['/rejected', 'index.ts', 6, 'RangeError: no'],
  ['/dependency', 'node_modules/dep/index.js', 2, 'text'],
])('%s is reported at %s:%i', TRACING, async (path, file, line, text) => {
  expect((await host.invoke(`t${path}`)).body).toBe('ok')
  await expect
    .poll(() => eventsAt(path))
    .toMatchObject([{ firstChance: true, file, line, message: expect.stringContaining(text) }])
})

test('nothing else is reported', TRACING, async () => {
  expect(await host.events({ plugin: 't', type: 'exception' })).toHaveLength(3)
})

test('a hot loop is cut short, leaves room for the real error, and tracing resumes', TRACING, async () => {
  const { body } = await host.invoke('t/hot')
  expect(body.code).toBe('PLUGIN_ERROR')
  await expect
    .poll(() => eventsAt('/hot'))
    .toContainEqual(expect.objectContaining({ id: body.eventId, firstChance: false }))
  expect((await eventsAt('/hot')).length).toBeLessThanOrEqual(21)
  await expect
    .poll(() => host.invoke('t/caught').then(async () => (await eventsAt('/caught')).length))
    .toBeGreaterThan(1)
})

test('a blocked kill still has its stack', TRACING, async () => {
  const { body } = await host.invoke('t/spin')
  expect((await host.api('GET', `/v1/events/${body.eventId}`)).body).toMatchObject({
    reason: 'blocked',
    file: 'index.ts',
    line: 9,
  })
  expect(await eventsAt('/spin')).toHaveLength(1)
})

test('switched off, only an error that escapes is reported', async () => {
  await host.api('PATCH', '/v1/plugins/t', { traceExceptions: false })
  const before = (await eventsAt('/hot')).length
  await host.invoke('t/hot')
  await expect.poll(() => eventsAt('/hot')).toHaveLength(before + 1)
})

test('basic mode traces where Node allows it, and otherwise says so once', async () => {
  const basic = await startHost({ sandbox: 'basic', pool: 0 })
  onTestFinished(() => basic.close())
  await basic.deploy('t', BUNDLE, MANIFEST)
  for (const _ of [1, 2]) expect((await basic.invoke('t/caught')).body).toBe('ok')
  const seen = async () => [
    (await eventsAt('/caught', basic)).length,
    (await basic.logLines('t')).filter(({ message }) => message.includes('traceExceptions')).length,
  ]
  await expect.poll(seen).toEqual(process.allowedNodeEnvironmentFlags.has('--allow-inspector') ? [2, 0] : [0, 1])
})
