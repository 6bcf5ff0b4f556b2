// What the commands send must arrive as it was given, and what is private must neither be packed nor printed.
import { generateKeyPairSync } from 'node:crypto'
import { linkSync, mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { execa } from 'execa'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { BIN, TOKEN, tempDir } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'

const PEM = generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({ type: 'pkcs8', format: 'pem' })
const PEM_LINE = PEM.split('\n')[1]
const SOURCE = `import { readdirSync } from 'node:fs'
export const echo = (...args) => args
export const env = (key) => process.env[key] ?? null
export const files = () => readdirSync(import.meta.dirname, { recursive: true, withFileTypes: true })
  .filter((entry) => !entry.isDirectory()).map((entry) => entry.name)`

const host = useSharedHost()
const cwd = tempDir()
let keys = 0

beforeAll(() => host.deploy('tools', SOURCE))
afterAll(() => rmSync(cwd, { recursive: true }))

function start(file, args, options) {
  const env = { BULKHEAD_URL: host.adminUrl, BULKHEAD_TOKEN: TOKEN, NODE: process.execPath, BIN, TERM: 'xterm' }
  return execa(file, args, { cwd, env, all: true, reject: false, ...options })
}
const run = (args, input = '') => start(process.execPath, [BIN, ...args], { input })
const call = async (plugin, name, ...args) =>
  (await host.api('POST', `/v1/plugins/${plugin}/call/${name}`, { args })).body.result
const stored = (key) => call('tools', 'env', key)

test('deploy packs no copy of a .env and no litter, and keeps what only looks like them', async () => {
  const copies = [
    ...['.env~', '.env.bak', '.env.swp', '..env.swp', '#.env#', '.env copy', '.env (1)', '.env-old', '.ENV', '.env2'],
    ...['.env_backup', '.envbak', 'Copy of .env', ' - Copy.env', 'env.bak', 'lib/.env~', 'node_modules/a/.env-old'],
    'config/production',
  ]
  const kept = ['.envrc', '.env-example', 'env.js', '.env-schema.js', 'data/4913', 'node_modules/a/#/b.js~', 'a.swf']
  const files = [
    ...copies.map((path) => [path, 'KEY=hunter2']),
    ...[...kept, '.index.js.swp', 'index.js~'].map((path) => [path, '// text']),
    ['index.js', SOURCE],
    ['package.json', '{"type":"module"}'],
  ]
  for (const [path, text] of files) {
    mkdirSync(dirname(join(cwd, 'app', path)), { recursive: true })
    writeFileSync(join(cwd, 'app', path), text)
  }
  symlinkSync('config/production', join(cwd, 'app/.env'))
  symlinkSync('.env~', join(cwd, 'app/soft-link'))
  linkSync(join(cwd, 'app/.env.bak'), join(cwd, 'app/hard-link'))

  expect((await run(['deploy', 'app'])).exitCode).toBe(0)
  const names = [...kept, 'index.js', 'package.json'].map((path) => path.split('/').at(-1))
  expect((await call('app', 'files')).sort()).toEqual(names.sort())
  const headers = { authorization: `Bearer ${TOKEN}` }
  const download = await fetch(`${host.adminUrl}/v1/plugins/app/versions/0.0.1/bundle`, { headers })
  expect(gunzipSync(await download.arrayBuffer()).includes('hunter2')).toBe(false)
  expect((await run(['deploy', 'app/.env~', '--name', 'app'])).exitCode).toBe(2)
})

test.each([
  ['a PEM key as the argument', [PEM, '--json'], '', PEM],
  ['an argument that starts like a flag', ['-V3ry_s3cr3t'], '', '-V3ry_s3cr3t'],
  ['a piped PEM key', [], PEM, PEM],
  ['piped lines, with a byte order mark and CRLF', [], '\ufeffone\r\ntwo\r\n', '\ufeffone\r\ntwo\r\n'],
  ['one piped line, without its line end', [], ' pässword \r\n', ' pässword '],
])('secret set stores %s', async (_, args, input, value) => {
  const key = `KEY_${++keys}`
  const { exitCode, all } = await run(['secret', 'set', 'tools', key, ...args], input)
  expect(exitCode, all).toBe(0)
  expect(all).not.toContain(PEM_LINE)
  expect(await stored(key)).toBe(value)
})

/** `script` gives the command a pseudo-terminal. Each step waits for a text on the screen, and then sends its keys. */
test.for([
  ['a pasted PEM key', { hidden: PEM.replaceAll('\n', '\r') }, PEM],
  ['a marked paste, and then Enter', { hidden: `\x1b[200~${PEM_LINE}\r\rend\x1b[201~\r` }, `${PEM_LINE}\n\nend`],
  ['a PEM key that stalls halfway', { hidden: PEM.slice(0, 28), 'END line': PEM.slice(28) }, PEM],
  ['a typed line with corrections', { hidden: `wrong\x15${PEM_LINE}é\x7f\r` }, PEM_LINE],
  ['nothing after Ctrl-C', { hidden: `${PEM_LINE}\x03` }, null],
])('the prompt stores %s, and shows none of it', { tags: ['terminal'] }, async ([, steps, value]) => {
  const key = `KEY_${++keys}`
  const terminal = start('script', ['-qec', `"$NODE" "$BIN" secret set tools ${key}`, '/dev/null'], { timeout: 20_000 })
  let screen = ''
  terminal.stdout.on('data', (text) => (screen += text))
  for (const [shown, typed] of Object.entries(steps)) {
    await expect.poll(() => screen).toContain(shown)
    terminal.stdin.write(typed)
  }
  expect((await terminal).exitCode, screen).toBe(value === null ? 2 : 0)
  expect(screen).not.toContain(PEM_LINE)
  expect(await stored(key)).toBe(value)
})

test.each([
  [`printf 'hunter2\\377' | "$NODE" "$BIN" secret set tools REFUSED`, 'base64'],
  [`"$NODE" "$BIN" secret set tools REFUSED "$(printf 'hunter2\\377')"`, 'base64'],
  [`"$NODE" "$BIN" secret set tools REFUSED --key=hunter2`, 'Put -- before'],
  [`"$NODE" "$BIN" secret set tools REFUSED=hunter2`, 'NAME KEY VALUE'],
  [`"$NODE" "$BIN" secret set REFUSED=hunter2 tools`, 'A name is'],
  [`"$NODE" "$BIN" ls --tokne=hunter2`, "'--tokne'"],
  [`"$NODE" "$BIN" status bh_${'0'.repeat(24)}_hunter2`, 'A name is'],
])('%s is refused, and the secret is not repeated', async (line, remedy) => {
  const { exitCode, all } = await start('sh', ['-c', line], { input: '' })
  expect({ exitCode, all }).toEqual({ exitCode: 2, all: expect.stringContaining(remedy) })
  expect(all).not.toContain('hunter2')
  expect((await host.status('tools')).secretKeys).not.toContain('REFUSED')
})

test.each([
  ['1234567890123456789', `'"1234567890123456789"'`],
  ['{"a":["\\"",{"id":9007199254740993}]}', '"9007199254740993"'],
  ['1e400', '"1e400"'],
  ['-0', '"-0"'],
  ['0.1234567890123456789', '"0.1234567890123456789"'],
])('call refuses the argument %s, whose number would change', async (argument, remedy) => {
  expect(await run(['call', 'tools', 'echo', argument])).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining(remedy),
  })
})

test('call passes on the numbers that it can, and long ones in strings', async () => {
  const args = ['9007199254740991', '0.1', '1.50', '-1e3', '1e21', '0.0', '"1234567890123456789"', '007', '1e400 m']
  const { stdout } = await run(['call', 'tools', 'echo', ...args])
  expect(JSON.parse(stdout)).toEqual([2 ** 53 - 1, 0.1, 1.5, -1000, 1e21, 0, '1234567890123456789', '007', '1e400 m'])
})
