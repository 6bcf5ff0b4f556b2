import { expect, test } from 'vitest'
import { open, readAll } from '../gateway/wire.js'
import { packageFiles } from '../helpers/packages.js'
import { useSharedHost } from '../helpers/use-host.js'

const SERVER = "import { createServer } from 'node:http'; const server = createServer((req, res) => res.end('ok'));"

const host = useSharedHost()
let count = 0

test.each([
  "export default () => new Response('ok')",
  'export default (request, env) => ok(); const ok = () => new Response("ok")',
  "export default (request, { WORD = 'ok' }) => new Response(WORD)",
  "export default (a, b) => new Response('ok')",
  "export const fetch = () => new Response('ok')",
  "export default (a, b) => b.end('ok')",
  "export default function (req, res) { res.end(Response && 'ok') }",
  "export default async (req, res, next) => res.end('ok')",
  "export default ({ url }, res) => res.end(Response && 'ok')",
  "export default ({ url, method }, res) => res.end(Response && 'ok')",
  "export default ({ url, method }, env) => ok(); const ok = () => new Response('ok')",
  "export default ({ url, headers: { host } }, out) => out.end('ok')",
  "export default function (\n  request, // the caller's (as sent)\n  env,\n) { return ok() }; const ok = () => new Response('ok')",
  "exports.__esModule = true; exports.default = (req, res) => res.end('ok')",
  `${SERVER} export { server }`,
  `${SERVER} export default Promise.resolve(server)`,
  `${SERVER} server.listen(process.env.PORT)`,
  `${SERVER} await new Promise((resolve) => server.listen({ port: 8080, host: '::' }, resolve))`,
  `${SERVER} if (import.meta.filename === process.argv[1]) server.listen(3000)`,
  `${SERVER} import('node:fs/promises').then((fs) => fs.readdir('.')).then(() => server.listen(3000))`,
  `${SERVER} server.listen(3000); createServer((req, res) => res.end('metrics')).listen(9090)`,
  `${SERVER} const probe = createServer().listen(0, () => probe.close(() => server.listen(3000)))`,
])('%s', async (source) => {
  const name = `shape-${count++}`
  await host.deploy(name, source)
  expect(await host.invoke(name)).toMatchObject({ status: 200, body: 'ok' })
})

test.each([
  ['node', "export default (...args) => args[1].end('ok')"],
  ['fetch', "export default (a, b) => ok(); const ok = () => new Response('ok')"],
])('"handler": "%s" settles a function that its text does not', async (handler, source) => {
  await host.deploy(handler, source, { handler })
  expect(await host.invoke(handler)).toMatchObject({ status: 200, body: 'ok' })
})

test('a script that neither exports a handler nor listens is refused', async () => {
  const { status, body } = await host.upload('nothing', `${SERVER} setTimeout(() => {}, 50)`)
  expect([status, body.detail]).toEqual([422, expect.stringContaining('call `listen`')])
})

test('Fastify listens on every interface without a denial', async () => {
  const source =
    "require('fastify')({ logger: true }).get('/', async () => 'ok').listen({ port: 3000, host: '0.0.0.0' })"
  await host.deploy('everywhere', { 'index.cjs': source, ...packageFiles('fastify') })
  expect((await host.invoke('everywhere')).body).toBe('ok')
  expect(await host.events({ plugin: 'everywhere', type: 'denied' })).toEqual([])
})

test('one large buffer sent to many slow callers counts once against memoryMb', async () => {
  const source = "const body = Buffer.alloc(20_000_000, 'x'); export default (req, res) => res.end(body)"
  await host.deploy('shared', source, { limits: { memoryMb: 96 }, instances: { max: 1 } })
  const calls = Array.from({ length: 12 }, () => open(host.gatewayUrl, '/p/shared'))
  for (const { outgoing } of calls) outgoing.end()
  const responses = await Promise.all(calls.map(({ response }) => response))
  expect((await readAll(responses[0])).bytes.length).toBe(20_000_000)
  for (const { outgoing } of calls) outgoing.destroy()
  expect(await host.events({ plugin: 'shared', type: 'kill' })).toEqual([])
})
