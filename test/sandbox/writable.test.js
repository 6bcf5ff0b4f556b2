import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { ONE_PROCESS, startHost } from '../helpers/host.js'
import { describeEachMode } from './each-mode.js'
import { runner, SCRIPTED } from './scripted.js'

const FILES = {
  ...SCRIPTED,
  'shared.txt': 'shared',
  'uploads/seed.txt': 'seed',
  'uploads/deep/tool.sh': { content: '#!/bin/sh\necho ran', mode: 0o755 },
  'uploads/to-file': { symlink: '../shared.txt' },
  'uploads/to-folder': { symlink: '../lib' },
  'uploads-old/kept.txt': 'kept',
  'lib/kept.txt': 'kept',
  'lib/tool.sh': { content: '#!/bin/sh\necho ran', mode: 0o755 },
  '.next/kept.txt': 'kept',
  'storage/data/seed.txt': 'seed',
  data: { symlink: 'storage/data' },
  shortcut: { symlink: 'uploads' },
  'node_modules/dep/index.js': 'module.exports = 42',
}
const WRITABLE = ['uploads', 'uploads/deep', '.next/cache', 'var/logs', 'data']
const MANIFEST = { ...ONE_PROCESS, writable: WRITABLE, limits: { scratchMb: 2, blockMs: 10_000 } }
const REFUSED = { code: expect.stringMatching(/^(EACCES|EPERM|EXDEV|ERR_ACCESS_DENIED)$/) }

describeEachMode((sandbox) => {
  let host
  let run
  beforeAll(async () => {
    host = await startHost({ sandbox, pool: 1 })
    run = runner(host)
    await host.deploy('app', FILES, MANIFEST)
    await host.deploy('plain', FILES, ONE_PROCESS)
  })
  afterAll(() => host.close())

  test('the folders start as uploaded, or empty', async () => {
    const body = "return ['uploads', 'uploads/deep', '.next/cache', 'var/logs', 'data'].map((f) => fs.readdirSync(f))"
    const uploads = ['deep', 'seed.txt', 'to-file', 'to-folder']
    expect(await run('app', body)).toEqual([uploads, ['tool.sh'], [], [], ['seed.txt']])
  })

  test.each(WRITABLE)('%s takes files and folders, also from and to the scratch folder', async (folder) => {
    const body = `const [own, temp] = [path.resolve('${folder}'), fs.mkdtempSync(os.tmpdir() + '/t')]
      fs.mkdirSync(own, { recursive: true })
      fs.chmodSync(own, 0o755)
      await fs.promises.mkdir(own + '/a/b', { recursive: true })
      await stream.promises.finished(fs.createWriteStream(own + '/a/b/log', { flags: 'a' }).end('line'))
      await fs.promises.chmod(own + '/a/b/log', 0o600)
      fs.utimesSync(own + '/a/b/log', 1, 1)
      fs.renameSync(own + '/a', temp + '/a')
      fs.renameSync(temp + '/a/b', own + '/b')
      const text = fs.readFileSync(own + '/b/log', 'utf8')
      await fs.promises.rm(own + '/b', { recursive: true })
      return [text, fs.existsSync(own + '/b')]`
    expect(await run('app', body)).toEqual(['line', false])
  })

  test('a worker thread writes there, and a module written there finds the packages', async () => {
    const write =
      "fs.writeFileSync('var/logs/made.cjs', 'module.exports = require(`dep`)'); fs.chmodSync('var/logs', 0o755)"
    const body = `await inWorker(${JSON.stringify(write)}); return require('./var/logs/made.cjs')`
    expect(await run('app', body)).toBe(42)
  })

  test.each([
    "fs.appendFileSync('shared.txt', 'changed')",
    "fs.appendFileSync('uploads/../shared.txt', 'changed')",
    "fs.appendFileSync('uploads-old/kept.txt', 'changed')",
    "fs.appendFileSync('.next/kept.txt', 'changed')",
    "fs.writeFileSync('var/new', '')",
    "fs.writeFileSync('storage/new', '')",
    "fs.linkSync('shared.txt', 'uploads/hard')",
    "fs.renameSync('shared.txt', 'uploads/taken')",
    "fs.renameSync('uploads/seed.txt', 'shared.txt')",
    "fs.renameSync('.next', 'uploads/taken')",
    "fs.chmodSync('shared.txt', 0o600)",
    "fs.symlinkSync(path.resolve('shared.txt'), 'uploads/soft'); fs.appendFileSync('uploads/soft', 'changed')",
  ])('the rest of the bundle is refused: %s', async (act) => {
    expect(await run('app', act)).toMatchObject(REFUSED)
  })

  test("a link does not reach the host's files", async () => {
    const canary = join(host.data, 'canary')
    writeFileSync(canary, 'canary')
    const body = `fs.symlinkSync('${canary}', 'uploads/out'); fs.appendFileSync('uploads/out', 'changed')`
    expect(await run('app', body)).toMatchObject(REFUSED)
    expect(readFileSync(canary, 'utf8')).toBe('canary')
  })

  test('what is written reaches neither the cache, another process, nor the next one', async () => {
    const names = ['uploads/seed.txt', 'uploads/to-file', 'uploads/to-folder/kept.txt', 'data/seed.txt', 'shared.txt']
    const read = `return ${JSON.stringify(names)}.map((name) => fs.readFileSync(name, 'utf8'))`
    const uploaded = ['seed', 'shared', 'kept', 'seed', 'shared']
    const change = `for (const name of ${JSON.stringify(names.slice(0, -1))}) fs.appendFileSync(name, '!'); ${read}`
    expect(await run('app', change)).toEqual(['seed!', 'shared!', 'kept!', 'seed!', 'shared'])

    const folder = await run('app', 'return process.cwd()')
    const cache = join(host.data, 'bulkhead-tmp', 'cache')
    const [cached, ...others] = readdirSync(cache).map((name) => join(cache, name))
    expect(others).toEqual([])
    expect(statSync(join(folder, 'shared.txt')).ino).toBe(statSync(join(cached, 'shared.txt')).ino)
    expect(names.map((name) => readFileSync(join(cached, name), 'utf8'))).toEqual(uploaded)
    expect(await run('plain', read)).toEqual(uploaded)
    expect(await run('plain', `fs.readFileSync('${folder}/uploads/seed.txt')`)).toMatchObject(REFUSED)

    await host.api('POST', '/v1/plugins/app/kill')
    await expect.poll(() => existsSync(folder)).toBe(false)
    expect(await run('app', read)).toEqual(uploaded)
  })

  test('a kill report quotes the uploaded source, and not what the process has put in its place', async () => {
    const body = `fs.writeFileSync('uploads/seed.txt', 'replaced')
      setImmediate(() => { throw Object.assign(new Error('x'), { stack: 'Error: x\\n    at uploads/seed.txt:1:1' }) })
      await new Promise(() => {})`
    const { eventId } = await run('app', body)
    expect((await host.api('GET', `/v1/events/${eventId}`)).body.source.lines).toEqual(['seed'])
  })

  test('they count against scratchMb together with the scratch folder', async () => {
    const write = (file) => `fs.writeFileSync(${file}, Buffer.alloc(1200 * 1024))`
    expect(await run('app', `${write("'.next/cache/big'")}; return 'fits'`)).toBe('fits')
    const { eventId } = await run('app', `${write("os.tmpdir() + '/big'")}; await new Promise(() => {})`)
    expect((await host.api('GET', `/v1/events/${eventId}`)).body).toMatchObject({ reason: 'disk', limit: 2 })
  })

  test.each([
    ["fs.mkdirSync('logs/today', { recursive: true })", 'logs/today'],
    ["fs.writeFileSync('lib/new', '')", 'lib'],
    ["fs.appendFileSync(url.pathToFileURL('lib/kept.txt'), '')", 'lib'],
    ["await fs.promises.open('lib/kept.txt', 'r+')", 'lib'],
    ["await fs.promises.writeFile('.next/new', '')", '.next'],
    ["await util.promisify(fs.mkdir)('logs')", 'logs'],
    ["await util.promisify(fs.copyFile)('shared.txt', 'lib/copy')", 'lib'],
    ["await stream.promises.finished(fs.createWriteStream('lib/app.log').end('line'))", 'lib'],
    ["fs.writeFileSync(os.tmpdir() + '/f', ''); fs.renameSync(os.tmpdir() + '/f', 'uploads/f')", 'uploads'],
    ['await inWorker("fs.unlinkSync(\'lib/kept.txt\')")', 'lib'],
  ])('without the key, the error that the app catches names it: %s', async (act, folder) => {
    const remedy = `The bundle is read-only. Add "writable": ["${folder}"] to the manifest`
    const { code, message, stack } = await run('plain', act)
    expect(code).toBe(sandbox === 'kernel' ? 'EACCES' : 'ERR_ACCESS_DENIED')
    expect([message, stack].map((text) => text.split(remedy).length - 1)).toEqual([1, 1])
  })

  test('the top folder gets other advice, and an error that the key would not mend gets none', async () => {
    expect((await run('plain', "fs.writeFileSync('db.json', '')")).message).toMatch(/its top folder.*"writable"/)
    for (const act of [`fs.writeFileSync('${host.data}/new', '')`, "fs.openSync('lib/missing')"]) {
      expect((await run('plain', act)).message).not.toContain('writable')
    }
  })

  test('a write at load names the key in the refusal, and succeeds with it', async () => {
    const source = "import fs from 'node:fs'\nfs.mkdirSync('uploads/', { recursive: true })\nexport function f() {}"
    const { body } = await host.upload('early', source)
    expect(body).toMatchObject({ code: 'LOAD_FAILED', file: 'index.js', line: 2 })
    expect(body.detail).toContain('Add "writable": ["uploads"] to the manifest')
    expect((await host.upload('early', source, { writable: ['uploads/'] })).status).toBe(201)
  })

  if (sandbox === 'basic') return

  test('a writable folder cannot be swapped for a link, which the host would follow as it measures', async () => {
    for (const act of ["fs.rmdirSync('var/logs')", "fs.renameSync('var/logs', os.tmpdir() + '/logs')"]) {
      expect(await run('app', act)).toMatchObject({ code: 'EACCES', message: expect.stringContaining('Empty it') })
    }
  })

  test('with subprocess, the bundle can be run and its writable folders cannot', async () => {
    await host.deploy('trusted', FILES, { ...MANIFEST, permissions: { subprocess: true } }, '?trust=full')
    const start = (file) => run('trusted', `return String(child_process.execFileSync('./${file}'))`)
    expect(await start('lib/tool.sh')).toBe('ran\n')
    expect(await start('uploads/deep/tool.sh')).toMatchObject({ code: 'EACCES' })
    const move =
      "return sh('echo moved > $TMPDIR/f') + fs.renameSync(os.tmpdir() + '/f', 'uploads/f') + sh('cat uploads/f')"
    expect(await run('trusted', move)).toContain('moved')
  })

  describe('an upload is refused', () => {
    const links = { top: { symlink: '.' }, 'loop/a/up': { symlink: '..' }, 'big/a': Buffer.alloc(2 ** 20 + 1) }
    const many = Object.fromEntries(Array.from({ length: 257 }, (_, index) => [`many/${index}`, '']))
    test.each([
      ['shared.txt', /"shared.txt" is a file.*move the file into one/],
      ['shared.txt/below', /"shared.txt" is a file/],
      ['uploads/to-file', /"shared.txt" is a file/],
      ['top', /link to the whole bundle/],
      ['loop', /"loop\/a\/up" in it is a link to a folder above itself. Remove the link/],
      ['up*', /"\*" cannot be used/],
      ['x'.repeat(256), /too long/],
      ['big', /more than 1 MB as uploaded.*Raise limits.scratchMb/],
      ['many', /more than 1 MB as uploaded/],
    ])('for entry %#', async (entry, detail) => {
      const manifest = { writable: [entry], limits: { scratchMb: 1 } }
      const { status, body } = await host.upload('refused', { ...FILES, ...links, ...many }, manifest)
      expect([status, body.code]).toEqual([422, 'INVALID_MANIFEST'])
      expect(body.detail).toMatch(detail)
    })
  })
})
