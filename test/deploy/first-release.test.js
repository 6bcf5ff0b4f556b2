// What the first release accepted and stored, uploaded again.
import { readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { afterAll, expect, test } from 'vitest'
import { tempDir } from '../helpers/temp.js'
import { useOwnHost } from '../helpers/use-host.js'
import { SECRET_KEY } from '../store/installation.js'
import { BUNDLES } from './fixtures/first-release-bundles.js'

const data = tempDir()
writeFileSync(
  join(data, 'bulkhead.db'),
  gunzipSync(readFileSync(new URL('fixtures/first-release.db.gz', import.meta.url))),
)
const host = useOwnHost({ data, secretKey: SECRET_KEY })
afterAll(() => rmSync(data, { recursive: true, force: true }))

const codes = ({ warnings }) => warnings.map(({ code }) => code)

test.each(Object.keys(BUNDLES))('the bundle "%s" keeps its digest and its entry file', async (name) => {
  const stored = (await host.api('GET', `/v1/plugins/${name}/versions/1.0.0`)).body
  const again = await host.upload(name, BUNDLES[name], { version: '1.0.0' })
  expect(again).toMatchObject({ status: 200, body: stored })
  if (!('index.ts' in BUNDLES[name])) expect(codes(again.body)).not.toContain('STALE_BUILD')
})

test('a bundle that loaded as an ES module still does when it is built anew', async () => {
  await host.deploy('top-level-await', BUNDLES['top-level-await'], { version: '1.0.1' })
  expect((await host.invoke('top-level-await')).body).toBe('awaited')
})

test('a stored build that this release would make otherwise goes on running, with a warning, until it gets a new number', async () => {
  const upload = (version) => host.deploy('decorated', BUNDLES.decorated, { version })
  expect((await upload('1.0.0')).warnings).toEqual([
    { code: 'STALE_BUILD', message: expect.stringContaining('new version number') },
  ])
  expect((await host.invoke('decorated')).body).toBe('no metadata')
  expect(codes(await upload('1.0.1'))).toEqual([])
  expect((await host.invoke('decorated')).body).toBe('design:type Number')
  expect(codes(await upload('1.0.1'))).toEqual([])
})
