import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { ONE_PROCESS, spawnHost, tempDir } from '../helpers/host.js'
import { isRunning } from '../sandbox/processes.js'

const PROBE = `
import { readFileSync, writeFileSync } from 'node:fs'
import { spawnSync } from 'node:child_process'
const works = (act) => { try { act(); return true } catch { return false } }
export default (request) => Response.json({
  pid: process.pid,
  env: Object.keys(process.env).sort(),
  can: {
    readBundle: works(() => readFileSync('index.js')),
    changeBundle: works(() => writeFileSync('index.js', '')),
    addToBundle: works(() => writeFileSync('new.js', '')),
    writeScratch: works(() => writeFileSync(process.env.TMPDIR + '/file', '')),
    readData: works(() => readFileSync(request.headers.get('x-file'))),
    spawn: works(() => { if (spawnSync(process.execPath, ['-v']).status !== 0) throw new Error() }),
  },
})`
const CONFINED = {
  readBundle: true,
  changeBundle: false,
  addToBundle: false,
  writeScratch: true,
  readData: false,
  spawn: false,
}

const data = tempDir()
const file = join(data, 'private.txt')
let host
let pooled
const probe = async (name) => (await host.invoke(name, { headers: { 'x-file': file } })).body
const counts = async () => (await host.api('GET', '/v1/host')).body.processes

/** The host's children that run the plugin runtime. */
function runtimes() {
  return readdirSync('/proc')
    .map(Number)
    .filter((pid) => {
      try {
        const parent = Number(/\) . (\d+)/.exec(readFileSync(`/proc/${pid}/stat`, 'latin1'))[1])
        return parent === host.child.pid && readFileSync(`/proc/${pid}/cmdline`, 'latin1').includes('runtime.cjs')
      } catch {
        return false
      }
    })
}

/** Waits for the pool to hold `blank` processes, and gives their pids. */
async function blanks(blank = 2) {
  await expect.poll(counts).toMatchObject({ blank })
  const { items } = (await host.api('GET', '/v1/plugins')).body
  const statuses = await Promise.all(items.map(({ name }) => host.status(name)))
  const used = statuses.flatMap(({ instances }) => instances.map(({ pid }) => pid))
  const unused = () => runtimes().filter((pid) => !used.includes(pid))
  await expect.poll(unused).toHaveLength(blank)
  return unused()
}

beforeAll(async () => {
  writeFileSync(file, 'private')
  host = await spawnHost(data)
})
afterAll(async () => {
  await host?.close()
  rmSync(data, { recursive: true, force: true })
})

test('a first request is served by a confined process that was already there, and the pool refills', async () => {
  await host.deploy('first', PROBE, ONE_PROCESS)
  const before = await blanks()
  pooled = await probe('first')
  expect(before).toContain(pooled.pid)
  expect(pooled.can).toEqual(CONFINED)
  expect((await blanks()).filter((pid) => !before.includes(pid))).toHaveLength(1)
})

test('a bundle with a module type, imports, nested folders and links runs from the pool', async () => {
  await host.deploy('tree', {
    'package.json': JSON.stringify({ type: 'module', main: 'index.js', imports: { '#deep': './lib/a/b/deep.js' } }),
    'index.js': `import { readFileSync } from 'node:fs'
      import deep from '#deep'
      import linked from './linked.js'
      import old from './old/index.js'
      export default () => Response.json([process.pid, deep, linked, old, readFileSync('short/note.txt', 'utf8')])`,
    'lib/a/b/deep.js': 'export default "deep"',
    'lib/a/b/note.txt': 'note',
    'old/package.json': '{"type":"commonjs"}',
    'old/index.js': 'module.exports = "old"',
    'linked.js': { symlink: 'lib/a/b/deep.js' },
    short: { symlink: 'lib/a/b' },
  })
  const before = await blanks()
  const [pid, ...values] = await probe('tree')
  expect(values).toEqual(['deep', 'deep', 'old', 'note'])
  expect(before).toContain(pid)
})

test('blank processes that have died of an outside kill cost no request, and are replaced', async () => {
  await host.deploy('survivor', PROBE, ONE_PROCESS)
  const before = await blanks()
  for (const pid of before) process.kill(pid, 'SIGKILL')
  await expect.poll(() => before.filter(isRunning), { interval: 1 }).toEqual([])
  expect((await probe('survivor')).can).toEqual(CONFINED)
  expect((await blanks()).filter((pid) => before.includes(pid))).toEqual([])
  expect(await host.events({ type: 'kill' })).toEqual([])
})

test('a blank process that is still dying costs no request either', async () => {
  await host.deploy('hasty', PROBE, ONE_PROCESS)
  for (const pid of await blanks()) process.kill(pid, 'SIGKILL')
  expect((await probe('hasty')).can).toEqual(CONFINED)
})

test('other limits get a blank process of their own', async () => {
  const ordinary = await blanks()
  await host.deploy('small', PROBE, { ...ONE_PROCESS, limits: { memoryMb: 64 } })
  const added = (await blanks(3)).filter((pid) => !ordinary.includes(pid))
  expect(added).toEqual([(await probe('small')).pid])
})

test('closing leaves no process and no folder of one', async () => {
  await blanks(3)
  const pids = runtimes()
  const homes = readdirSync(join(data, 'bulkhead-tmp', 'run'))
  expect(homes.length).toBeGreaterThanOrEqual(pids.length)
  await host.close()
  expect(pids.filter(isRunning)).toEqual([])
  expect(readdirSync(join(data, 'bulkhead-tmp', 'run'))).toEqual([])
})

test('--pool 0 starts a process only for a request, confined in the same way', async () => {
  await host.close()
  host = await spawnHost(data, ['--pool', '0'])
  expect(runtimes()).toEqual([])
  const fresh = await probe('first')
  expect(fresh).toEqual({ ...pooled, pid: fresh.pid })
  expect(runtimes()).toEqual([fresh.pid])
  expect(await counts()).toMatchObject({ running: 1, blank: 0 })
})
