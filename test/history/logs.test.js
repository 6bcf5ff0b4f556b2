import { rmSync } from 'node:fs'
import { expect, onTestFinished, test } from 'vitest'
import { ONE_PROCESS, spawnHost, tempDir } from '../helpers/host.js'
import { idOf, repeat, SOURCE, useRestartableHost } from './harness.js'

const host = useRestartableHost()

const search = async (name, query) =>
  (await host.api('GET', `/v1/plugins/${name}/logs?${query}`)).body.items.map(({ message }) => message).reverse()

const WAYS = `import { writeSync } from 'node:fs'
console.log('loading')
export default { async fetch(request, env, ctx) {
  const id = request.headers.get('x-request-id')
  console.debug(id)
  await new Promise((resolve) => setTimeout(resolve, Math.random() * 30))
  process.stdout.write(id + '\\n')
  await bulkhead.kv.get('key')
  writeSync(1, id + '\\n')
  process.stderr.write(id + '\\n' + id + '\\n')
  ctx.waitUntil(new Promise((resolve) => setTimeout(resolve, 50)).then(() => console.warn(id)))
  return new Response()
} }`

test('each line has the id of the request that printed it, however it printed and whatever else ran', async () => {
  await host.deploy('ways', WAYS, ONE_PROCESS)
  const ids = (await Promise.all(Array.from({ length: 100 }, () => host.invoke('ways')))).map(idOf)
  await expect.poll(() => host.logLines('ways')).toHaveLength(601)
  const [loading, ...lines] = await host.logLines('ways')
  expect(loading).not.toHaveProperty('requestId')
  expect(lines.filter(({ message, requestId }) => message !== requestId)).toEqual([])
  expect(await search('ways', `requestId=${ids[42]}`)).toEqual(Array(6).fill(ids[42]))
})

test("a Node server's lines have theirs, and so does a slow request's that hundreds have overtaken", async () => {
  const server = `import http from 'node:http'
  let release
  http.createServer((request, response) => {
    const end = () => { console.log(request.headers['x-request-id']); response.end() }
    if (request.url === '/slow') { console.log('waiting'); new Promise((resolve) => { release = resolve }).then(end) }
    else { if (request.url === '/release') release(); request.resume().on('end', end) }
  }).listen(3000)`
  await host.deploy('server', server)
  const slow = host.invoke('server/slow')
  await expect.poll(() => search('server', '')).toEqual(['waiting'])
  await repeat(30, () =>
    Promise.all(Array.from({ length: 10 }, () => host.invoke('server', { method: 'POST', body: 'x' }))),
  )
  await host.invoke('server/release')
  await slow
  await expect.poll(() => host.logLines('server')).toHaveLength(303)
  expect((await host.logLines('server')).slice(1).filter(({ message, requestId }) => message !== requestId)).toEqual([])
})

test('lines outlive a restart, and are found by time, level and text', async () => {
  await host.deploy('kept', SOURCE)
  await host.invoke('kept?say=100%25%20First')
  await expect.poll(() => host.logLines('kept')).toHaveLength(2)
  const before = await host.logLines('kept')
  await host.restart()
  expect(await host.logLines('kept')).toEqual(before)
  const since = new Date().toISOString()
  await host.invoke('kept?say=second')
  await expect.poll(() => search('kept', `since=${since}`)).toEqual(['before second', 'after second'])
  expect(await search('kept', 'level=warn')).toEqual(['after 100% First', 'after second'])
  expect(await search('kept', 'q=%25+fIRST&level=error&since=1h')).toEqual(['after 100% First'])
  expect(await search('kept', 'q=.*')).toEqual([])
  const { body } = await host.api('GET', '/v1/plugins/kept/logs?q=before&limit=1')
  expect(await search('kept', `q=before&cursor=${body.next}`)).toEqual(['before 100% First'])
  for (const query of ['since=soon', 'level=loud', 'requestId=%25']) {
    expect((await host.api('GET', `/v1/plugins/kept/logs?${query}`)).body.detail).toContain(`"${query.split('=')[0]}"`)
  }
})

test('a stream has the same filters, over stored lines and new ones', async () => {
  const seen = []
  const onConnected = () => host.invoke('kept?say=third')
  for await (const { message } of host.client.followLogs('kept', { level: 'error', tail: 2, onConnected })) {
    if (seen.push(message) === 3) break
  }
  expect(seen).toEqual(['after 100% First', 'after second', 'after third'])
})

test("a flood keeps within its bounds across a restart, and pushes out nobody else's lines", async () => {
  const before = await host.logLines('kept')
  const flood =
    "export default () => { for (let n = 0; n < 1500; n++) console.log(n, 'x'.repeat(4000)); return new Response() }"
  await host.deploy('flood', flood, { limits: { blockMs: 20_000 } })
  await host.invoke('flood')
  await host.restart()
  const lines = await host.logLines('flood')
  expect(lines).toHaveLength(Math.floor(2 ** 20 / (4005 + 200)))
  expect(lines.at(-1).message).toMatch(/^1499 /)
  expect(await host.logLines('kept')).toEqual(before)
})

test('a new plugin of the same name has none of the old lines', async () => {
  await host.invoke('kept?say=unstored')
  await host.api('DELETE', '/v1/plugins/kept')
  await host.api('PUT', '/v1/plugins/kept', {})
  await host.restart()
  expect(await host.logLines('kept')).toEqual([])
})

test.each([
  [['--log-plugins'], {}, 1],
  [[], { BULKHEAD_LOG_PLUGINS: 'false' }, 0],
])("with %j and %j, the host's own log has %i copies, masked", async (flags, env, copies) => {
  const folder = tempDir()
  const own = await spawnHost(folder, ['--pool', '0', ...flags], { env })
  onTestFinished(() => own.close().then(() => rmSync(folder, { recursive: true })))
  await own.deploy('app', SOURCE)
  await own.api('PUT', '/v1/plugins/app/secrets/KEY', { value: 'swordfish' })
  const answer = await own.invoke('app/throw?say=swordfish&wait=50')
  await expect.poll(() => own.logLines('app')).toHaveLength(2)
  await own.api('POST', '/v1/plugins/app/kill')
  await expect.poll(() => own.logs.map(({ msg }) => msg)).toContain('kill')
  const copy = { level: 50, plugin: 'app', version: '0.0.1', requestId: idOf(answer), message: 'after [masked]' }
  expect(own.logs.filter(({ msg, level }) => msg === 'plugin log' && level === 50)).toMatchObject(
    Array(copies).fill(copy),
  )
})
