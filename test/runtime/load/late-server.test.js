import { expect, test } from 'vitest'
import { ONE_PROCESS } from '../../helpers/host.js'
import { useSharedHost } from '../../helpers/use-host.js'

const host = useSharedHost()

const ADD = 'export function add(a, b) { return a + b };'
const APP = "import { createServer } from 'node:http'; const app = createServer((req, res) => req.pipe(res));"
const post = (name, body) => host.invoke(name, { method: 'POST', body })
const call = (name, exported, args = []) => host.api('POST', `/v1/plugins/${name}/call/${exported}`, { args })

test.each([
  ['timer', `${APP} ${ADD} setTimeout(() => app.listen(3000), 300)`],
  ['kv', `${APP} ${ADD} (async () => { for (let i = 0; i < 50; i++) await bulkhead.kv.get('k'); app.listen(3000) })()`],
  [
    'imported',
    { 'index.js': `import './server.js'; ${ADD}`, 'server.js': `${APP} setTimeout(() => app.listen(3000), 1300)` },
  ],
  // Node does not list work in its thread pool among the things that keep it running.
  ['hashing', `${APP} import { pbkdf2 } from 'node:crypto'; pbkdf2('a', 'b', 1e5, 32, 'sha256', () => app.listen(80))`],
])('the first requests wait for a server that listens late: %s', async (name, bundle) => {
  await host.deploy(name, bundle, ONE_PROCESS)
  const answers = await Promise.all(['a', 'b', 'c'].map((body) => post(name, body)))
  expect(answers.map(({ status, body }) => `${status} ${body}`)).toEqual(['200 a', '200 b', '200 c'])
})

test('calls are answered while a request waits', async () => {
  const source = `${APP} ${ADD} const timer = setInterval(() => {}, 1000)
    export function open() { clearInterval(timer); app.listen(3000); return 'opened' }`
  await host.deploy('opener', source, ONE_PROCESS)
  const waiting = post('opener', 'a')
  expect(await Promise.race([waiting, call('opener', 'add', [1, 2])])).toMatchObject({ body: { result: 3 } })
  expect((await call('opener', 'open')).body).toMatchObject({ result: 'opened' })
  expect(await waiting).toMatchObject({ status: 200, body: 'a' })
})

test.each([
  ['idle', ADD, 10_000],
  ['interval', `${ADD} setInterval(() => {}, 50)`, 10_000],
  ['never', `${APP} ${ADD} setInterval(() => globalThis.ready && app.listen(3000), 50)`, 1500],
])('a plugin that only exports functions answers 404, and is not killed: %s', async (name, source, timeoutMs) => {
  const { warnings } = await host.deploy(name, source, { limits: { timeoutMs } })
  expect(await host.invoke(name)).toMatchObject({ status: 404, body: { code: 'NOT_FOUND' } })
  expect((await call(name, 'add', [1, 2])).body).toMatchObject({ result: 3 })
  expect([...warnings, ...(await host.events({ plugin: name, type: 'kill' }))]).toEqual([])
})
