import { once } from 'node:events'
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:https'
import { join } from 'node:path'
import { rootCertificates } from 'node:tls'
import { fileURLToPath } from 'node:url'
import { execa } from 'execa'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { ONE_PROCESS, spawnHost, tempDir } from '../helpers/host.js'
import { describeEachMode } from './each-mode.js'
import { runner, SCRIPTED } from './scripted.js'

const fixture = (name) => fileURLToPath(new URL(`../capabilities/fixtures/${name}`, import.meta.url))
const FILES = { ...SCRIPTED, 'certs/ca.pem': readFileSync(fixture('ca.pem')) }
const FORMATS =
  '[(1234.5).toLocaleString(), new Date(0).toLocaleString(), Intl.DateTimeFormat().resolvedOptions().timeZone]'
const UNTRUSTED = 'UNABLE_TO_VERIFY_LEAF_SIGNATURE'

describeEachMode((sandbox) => {
  let root
  let host
  let run
  let server
  let fetchBody
  const deploy = (name, env) => {
    const permissions = { net: [`localhost:${server.address().port}`] }
    return host.deploy(
      name,
      FILES,
      { ...ONE_PROCESS, env, permissions, limits: { blockMs: 10_000 } },
      '?trust=intranet',
    )
  }

  beforeAll(async () => {
    root = tempDir()
    const identity = { key: readFileSync(fixture('localhost-key.pem')), cert: readFileSync(fixture('localhost.pem')) }
    server = createServer(identity, (_request, response) => response.end('trusted')).listen(0, '127.0.0.1')
    await once(server, 'listening')
    fetchBody = `return fetch('https://localhost:${server.address().port}').then((r) => r.text(), (e) => e.cause.code)`
    // The operator's own extra certificate must not displace the plugin's.
    const NODE_EXTRA_CA_CERTS = join(root, 'operator.pem')
    writeFileSync(NODE_EXTRA_CA_CERTS, rootCertificates[0])
    host = await spawnHost(join(root, 'data'), ['--sandbox', sandbox, '--pool', '1'], { env: { NODE_EXTRA_CA_CERTS } })
    run = runner(host)
  })
  afterAll(async () => {
    await host.close()
    server.close()
    rmSync(root, { recursive: true })
  })

  test('the locale and the time zone are as under node, in a process from the pool too, and only for that plugin', async () => {
    const env = { LANG: 'fr_FR.UTF-8', LC_ALL: 'de_DE.UTF-8', TZ: 'Asia/Tokyo' }
    const underNode = async (env) =>
      JSON.parse(
        (await execa(process.execPath, ['-p', `JSON.stringify(${FORMATS})`], { env, extendEnv: false })).stdout,
      )
    const expected = await underNode(env)
    expect(expected[0]).toBe('1.234,5')
    expect((await deploy('german', env)).warnings).toEqual([])
    await expect.poll(async () => (await host.api('GET', '/v1/host')).body.processes.blank).toBe(2)
    expect(await run('german', `return ${FORMATS}`)).toEqual(expected)
    expect(await run('german', `return inWorker(${JSON.stringify(`return ${FORMATS}`)})`)).toEqual(expected)
    await deploy('other', {})
    expect(await run('other', `return ${FORMATS}`)).toEqual(await underNode({}))
  })

  test('a certificate in the bundle is trusted, and only by that plugin', async () => {
    expect((await deploy('trusting', { NODE_EXTRA_CA_CERTS: 'certs/ca.pem' })).warnings).toEqual([])
    expect(await run('trusting', fetchBody)).toBe('trusted')
    expect(await run('other', fetchBody)).toBe(UNTRUSTED)
  })

  test('a secret that is set later takes effect too', async () => {
    expect((await host.api('PUT', '/v1/plugins/other/secrets/LANG', { value: 'de_DE.UTF-8' })).status).toBe(204)
    expect(await run('other', 'return (1234.5).toLocaleString()')).toBe('1.234,5')
  })

  test('the others stay in process.env, act on neither the launcher nor Node, and get a warning', async () => {
    const [script, trace] = [join(root, 'canary.cjs'), join(root, 'trace')]
    writeFileSync(script, `require('node:fs').writeFileSync('${trace}', '')`)
    const env = {
      NODE_OPTIONS: `--require=${script}`,
      LD_DEBUG: 'libs',
      LD_DEBUG_OUTPUT: join(root, 'loader'),
      NODE_EXTRA_CA_CERTS: fixture('ca.pem'),
      LANG: '../de_DE',
    }
    const traces = () => [existsSync(trace), readdirSync(root).some((name) => name.startsWith('loader'))]
    const { warnings } = await deploy('ignored', env)
    expect(await run('ignored', 'return process.env')).toMatchObject(env)
    expect(await run('ignored', fetchBody)).toBe(UNTRUSTED)
    const [{ pid }] = (await host.status('ignored')).instances
    const atStart = readFileSync(`/proc/${pid}/environ`, 'utf8').split('\0')
    expect(atStart.filter((pair) => pair.split('=')[0] in env)).toEqual([])
    expect(traces()).toEqual([false, false])
    await execa(process.execPath, ['-e', ''], { env })
    expect(traces()).toEqual([true, true])
    expect(warnings.map(({ message }) => message.split(' ')[0]).sort()).toEqual(Object.keys(env).sort())
  })
})
