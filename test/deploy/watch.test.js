import { mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { startHost, tempDir } from '../helpers/host.js'

const saying = (text) => `export default { fetch: () => new Response('${text}') }`
const PATIENT = { interval: 200 }
const [data, plugins] = [tempDir(), tempDir()]
const write = (path, text) => writeFileSync(join(plugins, path), text)
const live = async (name) => (await host.status(name)).aliases?.live.version
const failures = async () => (await host.events({ type: 'deploy' })).filter(({ failed }) => failed)

let host
beforeAll(async () => {
  mkdirSync(join(plugins, 'site/lib'), { recursive: true })
  write('site/bulkhead.json', '{"version":"1.0.0"}')
  write('site/index.mjs', "export { default } from './lib/app.mjs'")
  write('site/lib/app.mjs', saying('a'))
  host = await startHost({ data, plugins, pool: 0 })
}, 60_000)
afterAll(async () => {
  await host.close()
  for (const folder of [data, plugins]) rmSync(folder, { recursive: true, force: true })
})

test('a changed bundle becomes a pre-release, and a dropped one a plugin', async () => {
  write('site/lib/app.mjs', saying('b'))
  write('dropped.js', saying('new'))
  await expect.poll(() => live('site'), PATIENT).toBe('1.0.1-dev.1')
  await expect.poll(() => live('dropped'), PATIENT).toBe('0.0.1')
})

test('a broken bundle is reported, and the old one keeps serving', async () => {
  write('dropped.js', "throw new Error('half done')")
  await expect
    .poll(failures, PATIENT)
    .toMatchObject([{ plugin: 'dropped', message: expect.stringMatching(/half done/) }])
  expect((await host.invoke('dropped')).body).toBe('new')
})

test('a restart undoes no rollback, makes no version and reports nothing twice', async () => {
  await host.api('POST', '/v1/plugins/site/rollback')
  await host.close()
  host = await startHost({ data, plugins, pool: 0 })
  expect(await live('site')).toBe('1.0.0')
  expect((await host.api('GET', '/v1/plugins/site/versions')).body.items).toHaveLength(2)
  expect(await failures()).toHaveLength(1)
})

test('removing a bundle keeps its plugin, and a mended one is deployed', async () => {
  rmSync(join(plugins, 'site'), { recursive: true })
  write('dropped.js', saying('mended'))
  await expect.poll(() => live('dropped'), PATIENT).toBe('0.0.2')
  expect(await live('site')).toBe('1.0.0')
})
