import { existsSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import os from 'node:os'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { ONE_PROCESS, startHost } from '../helpers/host.js'
import { describeEachMode } from './each-mode.js'

const ADD_WASM = '0061736d0100000001070160027f7f017f030201000707010361646400000a09010700200020016a0b'
const NOON = 'new Date(Date.UTC(2024, 6, 1, 12))'

/** Each is a title, the body of an async function, and what that returns. */
const ORDINARY = [
  ['hashes', "return crypto.createHash('sha256').update('abc').digest('hex').slice(0, 8)", 'ba7816bf'],
  [
    'signs',
    `const { publicKey, privateKey } = await promisify(crypto.generateKeyPair)('rsa', { modulusLength: 1024 })
     const data = crypto.randomBytes(16)
     return crypto.verify('sha256', data, publicKey, crypto.sign('sha256', data, privateKey))`,
    true,
  ],
  ['uses WebCrypto', "return (await crypto.subtle.digest('SHA-512', new Uint8Array(1))).byteLength", 64],
  ['compresses', "return String(zlib.gunzipSync(await promisify(zlib.gzip)('text')))", 'text'],
  ['formats numbers', "return new Intl.NumberFormat('de-DE').format(1234.5)", '1.234,5'],
  ['knows time zones', `return ${NOON}.toLocaleTimeString('en-GB', { timeZone: 'Asia/Kolkata' })`, '17:30:00'],
  ['follows TZ', `return ${NOON}.getHours()`, 21],
  [
    'runs WebAssembly',
    `new WebAssembly.Memory({ initial: 1 }).grow(16)
     return (await WebAssembly.instantiate(Buffer.from('${ADD_WASM}', 'hex'))).instance.exports.add(2, 3)`,
    5,
  ],
  [
    'runs four workers at once',
    `const workers = [1, 2, 3, 4].map((workerData) => new Worker(new URL('worker.cjs', import.meta.url), { workerData }))
     return (await Promise.all(workers.map((worker) => once(worker, 'message')))).flat()`,
    [2, 4, 6, 8],
  ],
  ['measures itself', 'return [process.memoryUsage().rss, process.cpuUsage().user].map(Math.sign)', [1, 1]],
  [
    'asks about the machine',
    'return [os.cpus().length, os.totalmem(), os.hostname(), os.release(), os.availableParallelism()]',
    [os.cpus().length, os.totalmem(), os.hostname(), os.release(), os.availableParallelism()],
  ],
  [
    'calls all that os has',
    `for (const [name, value] of Object.entries(os)) if (typeof value === 'function' && name !== 'setPriority') value()
     return [os.networkInterfaces().lo[0].address, os.userInfo().username, os.homedir() === os.tmpdir()]`,
    ['127.0.0.1', 'plugin', true],
  ],
  ['reads its assets', "return fs.readFile(new URL('assets/a.txt', import.meta.url), 'utf8')", 'asset'],
  ['imports late', "return (await import('./late.js')).default", 'late'],
  [
    'works in its scratch folder',
    `const [a, b] = [await fs.mkdtemp(os.tmpdir() + '/a-'), await fs.mkdtemp(os.tmpdir() + '/b-')]
     await fs.copyFile('assets/a.txt', a + '/copy')
     await fs.rename(a + '/copy', b + '/moved')
     await fs.writeFile(a + '/new', 'written')
     await fs.copyFile(a + '/new', b + '/new')
     await fs.truncate(b + '/new', 5)
     await fs.rm(a, { recursive: true })
     return [await fs.readFile(b + '/moved', 'utf8'), await fs.readFile(b + '/new', 'utf8')]`,
    ['asset', 'writt'],
  ],
]
const COPY_FOLDER = `const [one, two] = [os.tmpdir() + '/one', os.tmpdir() + '/two']
  await fs.cp('assets', one, { recursive: true, preserveTimestamps: true })
  cpSync('assets', two, { recursive: true })
  cpSync('assets', two, { recursive: true })
  cpSync('assets/a.txt', two + '/a.txt')
  await promisify(chmod)(two, 0o700)
  return Promise.all([one, two].map((folder) => fs.readFile(folder + '/a.txt', 'utf8')))`
const SCRATCH = "await fs.writeFile(os.tmpdir() + '/kept', ''); return os.tmpdir()"
const SUBPROCESS = "return String(execSync('echo hello | tr a-z A-Z > $TMPDIR/out && cat $TMPDIR/out'))"
const ADDON = "return typeof createRequire(import.meta.url)('./addon.node').version"
const BODIES = [...ORDINARY.map(([, body]) => body), COPY_FOLDER, SCRATCH, SUBPROCESS, ADDON]

const FILES = {
  'index.js': `
    import { execSync } from 'node:child_process'
    import crypto from 'node:crypto'
    import { once } from 'node:events'
    import { chmod, cpSync } from 'node:fs'
    import fs from 'node:fs/promises'
    import { createRequire } from 'node:module'
    import os from 'node:os'
    import { promisify } from 'node:util'
    import { Worker } from 'node:worker_threads'
    import zlib from 'node:zlib'
    const bodies = [${BODIES.map((body) => `async () => { ${body} }`)}]
    const run = (request) => bodies[request.url.split('/').pop()]().catch((error) => ({ failed: error.code, error: error.stack }))
    export default { fetch: async (request) => Response.json(await run(request)) }`,
  'worker.cjs':
    "const threads = require('node:worker_threads'); threads.parentPort.postMessage(threads.workerData * 2)",
  'late.js': "export default 'late'",
  'assets/a.txt': 'asset',
  'addon.node': readFileSync(realAddon()),
}

describeEachMode((sandbox) => {
  let host
  const run = async (name, body) => (await host.invoke(`${name}/${BODIES.indexOf(body)}`)).body
  beforeAll(async () => {
    host = await startHost({ sandbox })
    await host.deploy('plain', FILES, { ...ONE_PROCESS, env: { TZ: 'Asia/Tokyo' }, limits: { blockMs: 10_000 } })
  })
  afterAll(() => host.close())

  test.each(ORDINARY)('a plugin %s', async (_title, body, expected) => {
    expect(await run('plain', body)).toEqual(expected)
  })

  // Node's permission model refuses fs.cp, which looks at every parent of its target.
  if (sandbox === 'kernel') {
    test('a plugin copies a folder, which sets modes and times', async () => {
      expect(await run('plain', COPY_FOLDER)).toEqual(['asset', 'asset'])
    })
  }

  test('the scratch folder goes with its process', async () => {
    const scratch = await run('plain', SCRATCH)
    expect(existsSync(`${scratch}/kept`)).toBe(true)
    await host.api('POST', '/v1/plugins/plain/kill')
    await expect.poll(() => existsSync(scratch)).toBe(false)
    expect(await run('plain', SCRATCH)).not.toBe(scratch)
  })

  test.each([
    ['subprocess', SUBPROCESS, 'HELLO\n', ADDON],
    ['addons', ADDON, 'string', SUBPROCESS],
  ])('permissions.%s needs full trust, and grants only itself', async (name, body, expected, other) => {
    const refused = { failed: expect.stringMatching(/^(EPERM|EACCES|ERR_ACCESS_DENIED|ERR_DLOPEN_DISABLED)$/) }
    const manifest = { permissions: { [name]: true } }
    expect(await run('plain', body)).toMatchObject(refused)

    const { status, body: problem } = await host.upload(name, FILES, manifest, '?trust=intranet')
    expect([status, problem.code]).toEqual([403, 'PERMISSION_NOT_GRANTED'])
    expect(problem.detail).toMatch(new RegExp(`permissions\\.${name}.*"full"`))

    await host.deploy(name, FILES, manifest, '?trust=full')
    expect(await run(name, body)).toEqual(expected)
    expect(await run(name, other)).toMatchObject(refused)
  })
})

/** The binary of a dependency, so that the test needs no compiler. */
function realAddon() {
  const require = createRequire(import.meta.url)
  require('koffi')
  return Object.keys(require.cache).find((path) => path.endsWith('koffi.node'))
}
