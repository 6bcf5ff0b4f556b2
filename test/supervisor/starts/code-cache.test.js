import { chmodSync, readFileSync, rmSync, truncateSync } from 'node:fs'
import { execa } from 'execa'
import { beforeAll, expect, test } from 'vitest'
import { useOwnHost } from '../../helpers/use-host.js'

const host = useOwnHost()
const PLUGIN = `import { writeFileSync } from 'node:fs'
  export default async (request) => {
    const attempt = (file) => { try { return writeFileSync(file, '') ?? 'written' } catch { return 'refused' } }
    return Response.json({ pid: process.pid, arguments: process.argv.length, write: attempt(await request.text() || process.env.TMPDIR + '/own') })
  }`
const ask = async (file) => (await host.invoke('cached', { method: 'POST', body: file })).body
let runtime
let cache

beforeAll(async () => {
  await host.deploy('cached', PLUGIN)
  ;[runtime, cache] = readFileSync(`/proc/${(await ask()).pid}/cmdline`, 'utf8')
    .split('\0')
    .slice(-3)
})

test('V8 accepts the compiled runtime that a process is given', async () => {
  const check = `const { readFileSync } = require('fs')
    const source = '(function (require, importModule) {' + readFileSync(process.argv[1], 'utf8') + '\\n})'
    new vm.Script(source, { cachedData: readFileSync(process.argv[2]) }).cachedDataRejected`
  expect((await execa(process.execPath, ['-p', check, runtime, cache])).stdout).toBe('false')
})

test('a plugin can write its own files and not that one, whatever its mode, and does not see it among its arguments', async () => {
  chmodSync(cache, 0o600)
  expect(await ask()).toMatchObject({ write: 'written', arguments: 2 })
  expect(await ask(cache)).toMatchObject({ write: 'refused' })
})

test.each([
  ['cut short', () => truncateSync(cache, 1000)],
  ['removed', () => rmSync(cache)],
])('plugins start when it has been %s', async (_, spoil) => {
  spoil()
  await host.api('POST', '/v1/plugins/cached/kill')
  expect(await ask()).toMatchObject({ write: 'written' })
})
