import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { BIN, tempDir } from '../helpers/host.js'

const plugin = (answer) => `export default (request) => {
  if (request.url.endsWith('/exit')) process.exit(3)
  console.log('said ${answer}\\x1b[2J')
  return new Response('${answer}')
}`

test('dev redeploys on save, outlives a broken one, and shows logs and kills', async ({ onTestFinished }) => {
  const dir = tempDir()
  const save = (text) => writeFileSync(join(dir, 'index.js'), text)
  const manifest = { name: 'draft', version: '1.0.0', permissions: { net: ['host.invalid'] } }
  writeFileSync(join(dir, 'bulkhead.json'), JSON.stringify(manifest))
  save(plugin('one'))
  const child = spawn(process.execPath, [BIN, 'dev', dir, '--port', '0', '--admin-port', '0', '--trust', 'internet'])
  const closed = once(child, 'close')
  onTestFinished(async () => {
    child.kill()
    await closed
    rmSync(dir, { recursive: true })
  })
  let output = ''
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text))
  const shows = (text) => expect.poll(() => output).toMatch(text)

  await shows('Serving draft@1.0.0')
  const [, url] = /Plugin +(\S+)/.exec(output)
  const answer = async () => (await fetch(url)).text()
  expect(await answer()).toBe('one')
  await shows('said one\\u001b[2J')

  save(plugin('two'))
  await shows('Serving draft@1.0.1-dev.1')
  expect(await answer()).toBe('two')

  save('export const a = 1\nexport default {{')
  await shows(/index\.js:2[\s\S]*Still serving draft@1\.0\.1-dev\.1/)
  expect(await answer()).toBe('two')

  save(plugin('three'))
  await shows('Serving draft@1.0.1-dev.2')
  expect((await fetch(`${url}/exit`, { method: 'POST' })).status).toBe(502)
  await shows('kill:crash draft@1.0.1-dev.2')

  const data = dirname(/Admin token +(\S+)/.exec(output)[1])
  expect(existsSync(data)).toBe(true)
  child.kill('SIGINT')
  expect(await closed).toEqual([0, null])
  expect(existsSync(data)).toBe(false)
}, 90_000)
