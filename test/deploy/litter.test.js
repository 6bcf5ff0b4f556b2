import { mkdirSync, rmSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { spawnHost, tempDir } from '../helpers/host.js'

const LITTER = [
  ...['.index.js.swp', '.index.js.swo', 'index.js~', '.index.js.un~', '#index.js#', 'lib/.a.js.swp', '.env~'],
  ...['index.js___jb_tmp___', '.index.js.kate-swp', '.goutputstream-A1B2C3', '.DS_Store', '.nfs000000000123abcd'],
  ...['Thumbs.db', '.idea/workspace.xml', 'index.js.orig', 'node_modules/dep/.index.js.swp'],
]
const saying = (text) => `export default () => new Response('${text}')`
const [data, plugins] = [tempDir(), tempDir()]
let host

function write(path, text) {
  const file = join(plugins, 'site', path)
  mkdirSync(dirname(file), { recursive: true })
  writeFileSync(file, text)
}

const start = async () => (host = await spawnHost(data, ['--plugins', plugins, '--pool', '0']))
/** Settles when the host has finished with the folder for the `count`th time, whatever it decided. */
const looked = (count) =>
  expect.poll(() => host.logs.filter(({ msg }) => /plugins folder/.test(msg)).length).toBeGreaterThanOrEqual(count)
const state = async () => ({
  answer: (await host.invoke('site')).body,
  versions: (await host.api('GET', '/v1/plugins/site/versions')).body.items.length,
})

afterAll(async () => {
  await host.close()
  for (const folder of [data, plugins]) rmSync(folder, { recursive: true })
})

test('litter undoes no rollback, while the host runs or at its next start, and an edit still deploys', async () => {
  write('index.js', saying('good'))
  await start()
  await looked(1)
  write('index.js', saying('bad'))
  await looked(2)
  await host.api('POST', '/v1/plugins/site/rollback')

  for (const path of LITTER) write(path, 'litter')
  write('4913', '')
  symlinkSync('me@laptop.1234:5678', join(plugins, 'site/.#index.js'))
  write('index.js', saying('bad'))
  utimesSync(join(plugins, 'site'), new Date(), new Date())
  await looked(3)
  expect(await state()).toEqual({ answer: 'good', versions: 2 })

  await host.close()
  write('.idea/workspace.xml', 'other litter')
  await start()
  await looked(1)
  expect(await state()).toEqual({ answer: 'good', versions: 2 })

  write('index.js', saying('fix'))
  await looked(2)
  expect(await state()).toEqual({ answer: 'fix', versions: 3 })
}, 90_000)
