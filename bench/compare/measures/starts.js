import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { execa } from 'execa'
import { freePort } from '../../../test/helpers/free-port.js'
import { BARE, BARE_START, startBareNode } from '../bare-node.js'
import { killAtExit } from '../cleanup.js'
import { expectBody, expectHello, timed } from '../one-request.js'
import { figures, target, targetAgainstFirstRelease } from '../report.js'
import { interleave, mapValues } from '../rounds.js'
import { appFile, bundled, settled } from '../servers.js'

const MANY = Array.from({ length: 20 }, (_, index) => `cold-${index}`)
const FLOOR = `${MANY.length} of ${BARE_START}`
const USER = ['/users/7?q=x', '{"id":"7","q":"x"}']
const WITH_NODE = 'started with node'
const PACKAGES = fileURLToPath(new URL('../node_modules', import.meta.url))

export async function coldStart(servers, { builds, rounds }) {
  const hosts = await servers.withApp(builds, await bundled('json.js'))
  const contenders = fromCold(hosts, ['app'], (url) => expectHello(url))
  contenders[BARE_START] = whenSettled(hosts, () => timed(startBareNode))
  const series = { label: 'first response from the pool', unit: 'ms', runs: await interleave(contenders, rounds * 4) }
  const ms = figures(series)
  target(`cold start against ${BARE_START}`, ms.Bulkhead / ms[BARE_START], { atMost: 0.2 })
  return [series]
}

export async function manyCold(servers, { builds, rounds }) {
  const hosts = {}
  for (const build of builds) hosts[build.name] = await servers.bulkhead(build)
  const measure = async (app, label) => {
    const source = await bundled(app)
    for (const host of Object.values(hosts)) for (const name of MANY) await host.deploy(name, source)
    const contenders = fromCold(hosts, MANY, (url) => expectHello(url))
    contenders[FLOOR] = whenSettled(hosts, () => timed(() => Promise.all(MANY.map(startBareNode))))
    return { label, unit: 'ms', runs: await interleave(contenders, rounds, 1) }
  }
  const plain = await measure('json.js', `the last of ${MANY.length} cold plugins`)
  targetAgainstFirstRelease('the last answer', figures(plain), { atMost: 0.5 })
  // Each of these has to load Node's own Headers.
  const withHeaders = await measure('headers.js', 'the same, if they read a header')
  figures(withHeaders)
  return [plain, withHeaders]
}

export async function expressStart(servers, { builds, rounds }) {
  const hosts = {}
  for (const build of builds) hosts[build.name] = await servers.bulkhead(build)
  const oneFile = servers.folder()
  writeFileSync(join(oneFile, 'index.js'), await bundled('express.cjs'))
  const installed = servers.folder()
  cpSync(appFile('express.cjs'), join(installed, 'index.js'))
  copyPackage('express', installed)

  const series = []
  for (const [name, label, folder] of [
    ['one-file', 'Express as one file', oneFile],
    ['installed', 'Express with node_modules', installed],
  ]) {
    const { stdout: archive } = await execa('tar', ['-cz', '.'], { cwd: folder, encoding: 'buffer' })
    for (const host of Object.values(hosts)) await host.deployArchive(name, archive)
    const contenders = fromCold(hosts, [name], (url) => expectBody(url + USER[0], USER[1]))
    contenders[WITH_NODE] = whenSettled(hosts, () => firstResponseOf(join(folder, 'index.js')))
    series.push({ label, unit: 'ms', runs: await interleave(contenders, rounds * 2) })
    const ms = figures(series.at(-1))
    target('first response against starting it with node', ms.Bulkhead / ms[WITH_NODE], { atMost: 0.6 })
  }
  return series
}

/** For each host, times asking all of `plugins` at once while none has a process. */
function fromCold(hosts, plugins, ask) {
  return mapValues(hosts, (host) =>
    whenSettled(hosts, async () => {
      const ms = await timed(() => Promise.all(plugins.map((name) => ask(host.url(name)))))
      for (const name of plugins) await host.api('POST', `/v1/plugins/${name}/kill`)
      return ms
    }),
  )
}

function whenSettled(hosts, work) {
  return async () => {
    await settled(...Object.values(hosts))
    return work()
  }
}

async function firstResponseOf(file) {
  const port = await freePort()
  const ask = () => expectBody(`http://127.0.0.1:${port}${USER[0]}`, USER[1])
  const startedAt = performance.now()
  const app = killAtExit(spawn(process.execPath, [file], { ...BARE, env: { PORT: String(port) }, detached: true }))
  const isStarting = (error) => (error.code === 'ECONNREFUSED' && app.exitCode === null) || Promise.reject(error)
  while (await ask().catch(isStarting)) await setTimeout(1)
  const ms = performance.now() - startedAt
  app.kill('SIGKILL')
  await once(app, 'exit')
  return ms
}

/** Copies one of the peers' packages into `project`, with all that it depends on. */
function copyPackage(name, project, from = PACKAGES) {
  const source = [join(from, name), join(PACKAGES, name)].find(existsSync)
  const copy = source.replace(PACKAGES, join(project, 'node_modules'))
  if (existsSync(copy)) return
  cpSync(source, copy, { recursive: true, filter: (path) => path !== join(source, 'node_modules') })
  const { dependencies = {} } = JSON.parse(readFileSync(join(source, 'package.json'), 'utf8'))
  for (const dependency of Object.keys(dependencies)) copyPackage(dependency, project, join(source, 'node_modules'))
}
