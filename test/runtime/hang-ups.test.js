// An error that only a caller's leaving caused does not end the process, which serves other callers too.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { open, send } from '../gateway/wire.js'
import { ONE_PROCESS } from '../helpers/host.js'
import { packageFiles } from '../helpers/packages.js'
import { useSharedHost } from '../helpers/use-host.js'
import { fixtures } from './apps.js'

const host = useSharedHost()
const upstream = createServer((request, response) => {
  if (request.url === '/never') return
  const timer = setInterval(() => response.write('tick\n'), 5)
  response.on('close', () => clearInterval(timer))
})
const FETCH = "exports.fetch = require('./hang-ups.cjs').fetch"
const EXITS =
  "for (const event of ['uncaughtException', 'unhandledRejection']) process.on(event, () => process.exit(1))"

function deploy(name, entry, files) {
  const env = { UPSTREAM: `http://127.0.0.1:${upstream.address().port}` }
  const manifest = { ...ONE_PROCESS, env, limits: { backgroundCpuMs: 10_000 }, permissions: { net: ['*'] } }
  return host.deploy(name, { ...files, ...fixtures('hang-ups.cjs'), 'index.cjs': entry }, manifest, '?trust=intranet')
}

const state = async (plugin) => (await send(host.gatewayUrl, `/p/${plugin}/state`)).json()

async function hangUp(plugin, name) {
  const uploads = /^(unread|req)/.test(name)
  const { outgoing, response } = open(host.gatewayUrl, `/p/${plugin}/${name}`, { method: uploads ? 'POST' : 'GET' })
  if (uploads) outgoing.write('the start of a body')
  else outgoing.end()
  expect((await response).on('error', () => {}).statusCode).toBe(200)
  outgoing.destroy()
}

async function expectSurvival(plugin, name, act = hangUp) {
  const { pid } = await state(plugin)
  await act(plugin, name)
  await expect.poll(() => state(plugin)).toEqual({ pid, noticed: expect.arrayContaining([name]) })
}

beforeAll(async () => {
  await once(upstream.listen(0, '127.0.0.1'), 'listening')
  await Promise.all([
    deploy('web', FETCH, packageFiles('hono')),
    deploy('node', "require('node:http').createServer(require('./hang-ups.cjs').listener).listen(80)"),
  ])
})

afterAll(() => {
  upstream.close()
  upstream.closeAllConnections()
})

test.each([
  ...['pipeTo', 'enqueue', 'enqueueBytes', 'pipeThrough', 'transformTimer', 'tee', 'loop', 'closeLater'],
  ...[
    'closeOnAbort',
    'write',
    'writerClose',
    'writerAbort',
    'wrapped',
    'wrappedPipe',
    'toWeb',
    'honoPipe',
    'honoEvents',
  ],
  ...['unreadText', 'unreadPipe', 'unreadFromWeb', 'signalledFetch', 'signalledSleep', 'ownController'],
])('a fetch handler survives a hang-up: %s', (name) => expectSurvival('web', name))

test.each(['resWrite', 'resPipeline', 'reqIterated'])('a Node app survives a hang-up: %s', (name) =>
  expectSurvival('node', name),
)

test.each(['pipeTo', 'enqueue'])('a HEAD request is survived too: %s', (name) =>
  expectSurvival('web', `HEAD ${name}`, () => send(host.gatewayUrl, `/p/web/${name}`, { method: 'HEAD' })),
)

test('enqueue still throws, for a plugin that stops its timer that way', () =>
  expectSurvival('web', 'the throw', () => hangUp('web', 'caught')))

test('all of that leaves no event, and one line in the log', async () => {
  expect((await host.events({ plugin: 'web' })).map(({ type }) => type)).toEqual(['deploy'])
  expect(await host.logLines('web')).toMatchObject([{ level: 'warn', message: expect.stringContaining('cancel()') }])
})

test('listeners that exit on any uncaught error are not told', async () => {
  await deploy('exits', `${FETCH}; ${EXITS}`)
  for (const name of ['pipeTo', 'enqueue']) await expectSurvival('exits', name)
})

test.each(['throws', 'rejects', 'ownCancel'])("the plugin's own fault after a hang-up is a crash: %s", async (name) => {
  const plugin = name.toLowerCase()
  await deploy(plugin, FETCH)
  await hangUp(plugin, name)
  await expect.poll(() => host.events({ plugin, type: 'kill' })).toMatchObject([{ reason: 'crash' }])
})
