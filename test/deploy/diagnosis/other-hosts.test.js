import { describe, expect, test } from 'vitest'
import { packageFiles } from '../../helpers/packages.js'
import { useSharedHost } from '../../helpers/use-host.js'

const host = useSharedHost()
let count = 0
const newName = () => `other-${count++}`
const POST = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{"a":"b"}' }

/** The lines of code in a message, which are those that are indented. */
const codeIn = (message) => message.match(/^ {4}.*/gm).join('\n')

async function refusal(source) {
  const { status, body } = await host.upload(newName(), source)
  expect([status, body.code]).toEqual([422, 'LOAD_FAILED'])
  return body.detail
}

describe("the lines that a warning shows make another host's code work", () => {
  test.each([
    [
      'AWS Lambda',
      'exports.handler = async (event) => ({ statusCode: 201, body: event.queryStringParameters.q + JSON.parse(event.body).a })',
    ],
    ['Netlify', 'export default async (event, context) => ({ statusCode: 201, body: "a" + JSON.parse(event.body).a })'],
    ['Vercel', 'export const POST = async (request) => new Response("a" + (await request.json()).a, { status: 201 })'],
    [
      'Pages',
      'export const onRequestPost = async ({ request }) => new Response("a" + (await request.json()).a, { status: 201 })',
    ],
    [
      'Azure',
      'module.exports = async function (context, req) { context.res = { status: 201, body: req.query.q + req.body.a } }',
    ],
    ['takes a Request', 'export const handler = (request) => new Response("ab", { status: 201 })'],
    ['Google', 'exports.hello = (req, res) => res.status(201).send(req.query.q + req.body.a)', 'express'],
    ['res.status', 'export default (req, res) => res.status(201).send(req.query.q + req.body.a)', 'express'],
    [
      'fastify-cli',
      "export default async function (fastify, opts) { fastify.post('/', (req, reply) => reply.code(201).send(req.query.q + req.body.a)) }",
      'fastify',
    ],
  ])('%s', async (word, source, ...packages) => {
    const name = newName()
    const { warnings } = await host.deploy(name, source)
    expect(warnings).toEqual([{ code: 'OTHER_HOST', message: expect.stringContaining(word) }])
    const files = { 'index.js': source, 'adapter.mjs': codeIn(warnings[0].message), ...packageFiles(...packages) }
    expect((await host.deploy(name, files, { main: 'adapter.mjs' })).warnings).toEqual([])
    expect(await host.invoke(`${name}/?q=a`, POST)).toMatchObject({ status: 201, body: 'ab' })
  })

  test('scheduled', async () => {
    const source = "export default { fetch: () => new Response('ok'), scheduled: (event, env) => env.WORD }"
    const { warnings } = await host.deploy('cron', source)
    expect(warnings).toEqual([{ code: 'OTHER_HOST', message: expect.stringContaining('"scheduled"') }])
    const files = { 'index.js': source, 'adapter.mjs': codeIn(warnings[0].message) }
    expect((await host.deploy('cron', files, { main: 'adapter.mjs', env: { WORD: 'ran' } })).warnings).toEqual([])
    expect((await host.api('POST', '/v1/plugins/cron/call/scheduled', { args: [] })).body.result).toBe('ran')
    expect((await host.invoke('cron')).body).toBe('ok')
  })
})

test.each([
  ["Deno.serve(() => new Response('a'))", 'export the handler that Deno.serve was given'],
  ["if (typeof Deno === 'object') Deno.serve(() => new Response('a'))", 'no Deno global'],
  ['Bun.serve({ fetch() {} })', 'no Bun global'],
  ["addEventListener('fetch', () => {})", 'event.respondWith'],
  ["self.addEventListener('fetch', () => {})", 'event.respondWith'],
  ["import { env } from 'cloudflare:workers'", 'only on Cloudflare Workers'],
  ["import 'npm:left@1'", 'without "npm:"'],
  ["require('bun:sqlite')", "Bun's own modules"],
  ["import 'https://localhost/a.js'", 'does not import from a URL'],
  ['export default { scheduled() {} }', 'export const scheduled'],
])('%s is refused with the remedy', async (source, text) => {
  expect(await refusal(source)).toContain(text)
})

test("the handler that a refusal shows is served, and no other host's global is defined for it", async () => {
  const globals = 'export const seen = () => [typeof Deno, typeof Bun, typeof addEventListener]'
  await host.deploy('shown', `${codeIn(await refusal('Deno.serve()'))}\n${globals}`)
  expect((await host.invoke('shown')).body).toBe('Hello')
  const { body } = await host.api('POST', '/v1/plugins/shown/call/seen', { args: [] })
  expect(body.result).toEqual(['undefined', 'undefined', 'undefined'])
})

test('a plugin that fastify-plugin has marked is recognised whatever its parameters are called', async () => {
  const source = "export default Object.assign(async (f, o) => {}, { [Symbol.for('skip-override')]: true })"
  expect((await host.deploy(newName(), source)).warnings[0].message).toContain('Fastify().register')
})

test('functions in a default export are to be exported by name', async () => {
  const detail = await refusal('const add = (a, b) => a + b; export default { add }')
  expect(detail).toContain('export { add }')
  expect(detail).not.toContain('fetch')
  const { warnings } = await host.deploy(newName(), 'export const one = () => 1; export default { one, two() {} }')
  expect(warnings).toEqual([{ code: 'UNREACHABLE_FUNCTIONS', message: expect.stringContaining('export { two }') }])
})

test.each([
  'export const add = (a, b) => a + b; export default { add }',
  'module.exports = { add: (a, b) => a + b, handler: (order) => order.total }',
  "export const handler = (event) => event; export default { fetch: () => new Response('a') }",
  "export default (req, res) => res.end('a')",
  'export default (req, res) => { res.json = (a) => res.end(a); res.json(1) }',
])('%s gets no warning', async (source) => {
  expect((await host.deploy(newName(), source)).warnings).toEqual([])
})
