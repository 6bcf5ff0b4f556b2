import { rmSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { tempDir } from '../../helpers/temp.js'
import { useSharedHost } from '../../helpers/use-host.js'

const host = useSharedHost()
let count = 0

async function refusal(bundle, manifest, query) {
  const { status, body } = await host.upload(`failed-${count++}`, bundle, manifest, query)
  expect([status, body.code]).toEqual([422, 'LOAD_FAILED'])
  return body.detail
}

/** A plugin that imports the package `lib`, which has these files. */
function using(files, code = "require('lib')", pkg = {}) {
  const own = Object.entries({ 'package.json': JSON.stringify(pkg), ...files })
  return {
    'index.js': `${code}; exports.a = () => 1`,
    ...Object.fromEntries(own.map(([path, text]) => [`node_modules/lib/${path}`, text])),
  }
}

describe('a variable that is not set', () => {
  const CLIENT = "module.exports = (key = process.env.LIB_API_KEY) => { if (!key) throw new Error('Missing API key') }"

  test('is named, with a way to set it before the first upload that works', async () => {
    const bundle = using({ 'index.js': CLIENT }, "require('lib')()")
    const { body } = await host.upload('keyed', bundle)
    expect(body.detail).toContain('The variable LIB_API_KEY is not set')
    expect(body.detail).toContain('bulkhead secret set keyed LIB_API_KEY')
    expect((await host.api('PUT', '/v1/plugins/keyed', {})).status).toBe(201)
    await host.api('PUT', '/v1/plugins/keyed/secrets/LIB_API_KEY', { value: 'a-key' })
    expect((await host.upload('keyed', bundle)).status).toBe(201)
  })

  test.each([
    ["throw new Error('The MAIL_FROM environment variable is missing or empty')", 'MAIL_FROM'],
    ["if (!process.env.DB_NAME) { console.error('DB_NAME is required'); process.exit(1) }", 'DB_NAME'],
    ['const { PORT, BASE_URL } = process.env; new URL(BASE_URL)', 'BASE_URL'],
    [{ 'index.js': "require('./config').key.trim()", 'config.js': 'exports.key = process.env.PAY_KEY' }, 'PAY_KEY'],
  ])('is named for %j', async (bundle, name) => {
    expect(await refusal(bundle)).toContain(`The variable ${name} is not set`)
  })

  test.each([
    ["const key = process.env.PAY_KEY; throw new Error('boom')", {}],
    ["throw new Error('PAY_KEY is invalid')", { PAY_KEY: 'a' }],
  ])('is not blamed for %s', async (source, env) => {
    expect(await refusal(source, { env })).not.toContain('not set')
  })
})

describe('a package', () => {
  const NATIVE = using({ 'index.js': "require('./lib.node')", 'lib.node': 'no addon' })

  test('with an addon is told of the permission', async () => {
    expect(await refusal(NATIVE)).toMatch(/"lib" needs a native addon.*"addons": true.*--trust full/)
  })

  test('with an addon that may load, and is for another machine, is told that instead', async () => {
    const detail = await refusal(NATIVE, { permissions: { addons: true } }, '?trust=full')
    expect(detail).toContain('does not fit this host')
    expect(detail).not.toContain('--trust')
  })

  test('that lacks what its install script makes is named', async () => {
    const bundle = using({ 'index.js': "require('./made.js')" }, undefined, { scripts: { postinstall: 'node make' } })
    expect(await refusal(bundle)).toMatch(/"lib" seems to lack a part.*never runs install scripts/)
  })

  test('that is only in devDependencies is named', async () => {
    const bundle = { 'index.js': "import 'lib'", 'package.json': '{ "devDependencies": { "lib": "1" } }' }
    expect(await refusal(bundle)).toContain('Move it to dependencies')
  })
})

test('a script that keeps running and never listens is told what was waited for', async () => {
  const detail = await refusal('setInterval(() => {}, 100)', { limits: { startMs: 500 } })
  expect(detail).toContain('called `listen` on an HTTP server')
})

test('a forged stack is not followed out of the bundle', async () => {
  const outside = join(tempDir(), 'canary.js')
  writeFileSync(outside, 'process.env.CANARY_KEY')
  const throwing = (path) => ({
    'index.js': `throw Object.assign(new Error('No API key'), { stack: 'Error\\n    at f (${path}:1:1)' })`,
    'lib/inside.js': 'process.env.CANARY_KEY',
  })
  expect(await refusal(throwing('lib/inside.js'))).toContain('CANARY_KEY')
  expect(await refusal(throwing(`lib${'/..'.repeat(30)}${outside}`))).not.toContain('CANARY_KEY')
  rmSync(dirname(outside), { recursive: true })
})
