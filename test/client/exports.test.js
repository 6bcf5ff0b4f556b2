import { rmSync } from 'node:fs'
import { build } from 'esbuild'
import { expect, onTestFinished, test } from 'vitest'
import { tempDir } from '../helpers/host.js'
import { ROOT, run } from '../walkthrough.js'

const PROGRAM = `import { createHost } from 'bulkhead-host'
import { createClient } from 'bulkhead-host/client'
const handlers = () => ['SIGINT', 'SIGTERM', 'SIGHUP'].map((signal) => process.listenerCount(signal))
const host = await createHost({ port: 0, adminPort: 0, pool: 0, data: process.env.DATA, logLevel: 'silent' })
const client = createClient({ url: host.adminUrl, token: host.adminToken })
await client.upload('box', 'export class Box { size = 3 }')
const neverReleased = await client.objects('box').Box()
console.log(JSON.stringify({ size: await neverReleased.size(), handlers: handlers() }))
await host.close()`

test('the package exports only what it promises', async () => {
  const names = async (entry) => Object.keys(await import(entry)).sort()
  expect(await names('bulkhead-host')).toEqual(['HostFunctionError', 'createHost'])
  expect(await names('bulkhead-host/client')).toEqual(['ApiError', 'Client', 'createClient'])
  expect(await names('bulkhead-host/plugin')).toEqual([])
})

test('the client bundles for a browser from its own folder alone', async () => {
  const options = { absWorkingDir: ROOT, bundle: true, platform: 'browser', write: false, metafile: true }
  const { metafile } = await build({ ...options, entryPoints: ['dist/client/index.js'] })
  expect(Object.keys(metafile.inputs).filter((file) => !file.startsWith('dist/client/'))).toEqual([])
})

test('an embedded host handles no signals, and its program ends after close', async () => {
  const data = tempDir()
  onTestFinished(() => rmSync(data, { recursive: true, force: true }))
  const options = { cwd: ROOT, env: { DATA: data }, timeout: 25_000 }
  const { stdout } = await run(process.execPath, ['--input-type=module', '-e', PROGRAM], options)
  expect(JSON.parse(stdout)).toEqual({ size: 3, handlers: [0, 0, 0] })
}, 30_000)
