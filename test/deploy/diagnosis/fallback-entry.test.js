import { expect, test } from 'vitest'
import { useSharedHost } from '../../helpers/use-host.js'

const host = useSharedHost()

const project = (files) => ({
  'package.json': JSON.stringify({ version: '1.0.0', scripts: { start: 'node src/server.js' } }),
  'src/server.js': "require('node:http').createServer((req, res) => res.end('started')).listen(3000)",
  ...files,
})

test.each([
  ['lone', { 'seed.js': "throw new Error('No database')" }],
  ['browser', { 'index.js': 'document.title = "a"' }],
])("the start script's file is loaded where the first choice is no plugin: %s", async (name, files) => {
  expect(await host.deploy(name, project(files))).toMatchObject({ manifest: { main: 'src/server.js' }, warnings: [] })
  expect((await host.invoke(name)).body).toBe('started')
  expect((await host.upload(name, project(files))).status).toBe(200)
  expect((await host.upload(name, project({ ...files, 'new.txt': '' }))).status).toBe(409)
})

test('a first choice that loads stays the entry, and a mistake in it is reported', async () => {
  const { manifest, warnings } = await host.deploy('kept', project({ 'index.js': 'exports.a = () => 1' }))
  expect([manifest.main, warnings[0].code]).toEqual(['index.js', 'ENTRY_MISMATCH'])
  const { status, body } = await host.upload('broken', project({ 'index.js': 'exports.a = typo' }))
  expect([status, body.detail]).toEqual([422, expect.stringMatching(/typo is not defined.*runs "src\/server.js"/s)])
})

test("a start script's file with no extension is served", async () => {
  const www = "#!/usr/bin/env node\nrequire('node:http').createServer(require('../src/app')).listen(3000)"
  await host.deploy('www', {
    'package.json': JSON.stringify({ scripts: { start: 'node ./bin/www' } }),
    'bin/www': www,
    'src/app.js': "module.exports = (req, res) => res.end('www')",
  })
  expect((await host.invoke('www')).body).toBe('www')
})
