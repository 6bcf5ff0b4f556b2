import { once } from 'node:events'
import { createServer } from 'node:http'
import { beforeAll, expect, onTestFinished, test } from 'vitest'
import { ONE_PROCESS } from '../../helpers/host.js'
import { useSharedHost } from '../../helpers/use-host.js'

const APP = `const { AsyncLocalStorage } = require('node:async_hooks')
const http = require('node:http')
const { buffer, text } = require('node:stream/consumers')
const caller = new AsyncLocalStorage()
const port = process.env.PORT
let onLeft
const routes = {
  '/inner': async (req) => [req.socket.remoteAddress, caller.getStore() ?? null, (await buffer(req)).length],
  '/stay': (req, res) => new Promise(() => res.on('close', onLeft).flushHeaders()),
  '/drop': (req) => new Promise(() => req.socket.destroy()),
  '/fetch': async (req, res, { host = 'localhost', to = port, path = '/inner', size = 0 }) => {
    const answer = await fetch('http://' + host + ':' + to + path, { method: 'POST', body: Buffer.alloc(Number(size)) })
    return answer.json()
  },
  '/get': () => new Promise((resolve) => http.get({ port, path: '/inner' }, (answer) => resolve(text(answer).then(JSON.parse)))),
  '/leave': () => new Promise((resolve) => {
    onLeft = () => resolve('closed')
    http.get({ port, path: '/stay' }, (answer) => answer.destroy())
  }),
}
http.createServer((req, res) => {
  const { pathname, searchParams } = new URL(req.url, 'http://app')
  const answer = () => routes[pathname](req, res, Object.fromEntries(searchParams))
  const result = pathname === '/inner' ? answer() : caller.run('outer', answer)
  result.catch((error) => error.cause.code).then((value) => res.end(JSON.stringify(value)))
}).listen(port)`

const host = useSharedHost()
const ask = async (path) => JSON.parse((await host.invoke(path)).body)

beforeAll(() => host.deploy('self', APP, { ...ONE_PROCESS, env: { PORT: 3000 } }))

test.each(['localhost', '127.0.0.1', '0.0.0.0', '[::1]'])(
  'an app reaches itself at %s, with no grant',
  async (name) => {
    expect(await ask(`self/fetch?host=${name}&size=3000000`)).toEqual(['127.0.0.1', null, 3_000_000])
    expect(await host.events({ plugin: 'self', type: 'denied' })).toEqual([])
  },
)

test('node:http does too, and each end hears when the other leaves', async () => {
  expect(await ask('self/get')).toEqual(['127.0.0.1', null, 0])
  expect(await ask('self/leave')).toBe('closed')
  expect(await ask('self/fetch?path=/drop')).toBe('UND_ERR_SOCKET')
})

test("the machine's own port is reached only with a grant", async () => {
  const machine = createServer((_request, response) => response.end('"the machine"'))
  onTestFinished(() => machine.close())
  await once(machine.listen(0, '127.0.0.1'), 'listening')
  const { port } = machine.address()
  expect(await ask(`self/fetch?host=127.0.0.1&to=${port}`)).toBe('EACCES')

  const manifest = { env: { PORT: port }, permissions: { net: [`127.0.0.1:${port}`] } }
  await host.deploy('same-port', APP, manifest, '?trust=internet')
  expect(await ask('same-port/fetch?host=127.0.0.1')).toEqual(['127.0.0.1', null, 0])
  await host.api('PATCH', '/v1/plugins/same-port', { trust: 'intranet' })
  expect(await ask('same-port/fetch?host=127.0.0.1')).toBe('the machine')
})
