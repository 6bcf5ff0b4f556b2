import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { get } from 'node:http'
import { text } from 'node:stream/consumers'
import { setTimeout } from 'node:timers/promises'
import { killAtExit } from '../cleanup.js'
import { HELLO } from '../load.js'
import { figures, target } from '../report.js'
import { interleave, mapValues } from '../rounds.js'
import { bundled, settled } from '../servers.js'

/** With the environment of a plugin: a variable such as NODE_EXTRA_CA_CERTS makes Node slower and bigger. */
const BARE = { env: {} }
const BARE_NODE = 'bare Node after one Response'

export async function coldStart(servers, { builds, rounds }) {
  const hosts = await servers.withApp(builds, await bundled('json.js'))
  const everyHost = Object.values(hosts)
  const contenders = mapValues(hosts, (host) => async () => {
    await host.api('POST', '/v1/plugins/app/kill')
    await settled(...everyHost)
    return timed(() => expectHello(host.url('app')))
  })
  contenders['node -e 0'] = async () => {
    await settled(...everyHost)
    return timed(() => spawnSync(process.execPath, ['-e', '0'], BARE))
  }
  const series = {
    label: 'first response from the pool',
    unit: 'ms',
    runs: await interleave(contenders, rounds * 4, 0),
  }
  const ms = figures(series)
  target('cold start against node -e 0', ms.Bulkhead / ms['node -e 0'], { atMost: 0.25 })
  return [series]
}

export async function memory(servers, { builds, rounds }) {
  const hosts = await servers.withApp(builds, await bundled('json.js'))
  const runs = { ...mapValues(hosts, () => []), [BARE_NODE]: [] }
  // An older process can be 2 MB smaller, so each build's must be of the same age when it is measured.
  // They are started together, and the two that each host booted for its pool at its own start are used up first.
  await restartApps(Object.values(hosts))
  await restartApps(Object.values(hosts))
  for (let round = 0; round < rounds; round++) {
    await restartApps(Object.values(hosts))
    const script = 'new Response(""); setTimeout(() => {}, 10000)'
    const node = killAtExit(spawn(process.execPath, ['-e', script], { ...BARE, detached: true }))
    await setTimeout(1500)
    for (const [name, host] of Object.entries(hosts)) {
      runs[name].push(privateMb((await host.api('GET', '/v1/plugins/app')).body.instances[0].pid))
    }
    runs[BARE_NODE].push(privateMb(node.pid))
    node.kill()
    await once(node, 'exit')
  }
  const series = { label: 'private memory of an idle process', unit: 'MB', runs }
  const mb = figures(series)
  target('private memory against bare Node', mb.Bulkhead / mb[BARE_NODE], { atMost: 1.3 })
  return [series]
}

async function restartApps(hosts) {
  for (const host of hosts) await host.api('POST', '/v1/plugins/app/kill')
  await settled(...hosts)
  await Promise.all(hosts.map((host) => expectHello(host.url('app'))))
}

export async function timed(work) {
  const startedAt = performance.now()
  await work()
  return performance.now() - startedAt
}

export async function expectHello(url) {
  const [response] = await once(get(url), 'response')
  const body = await text(response)
  if (body !== HELLO[0]) throw new Error(`${url} answered ${body}`)
}

function privateMb(pid) {
  const kilobytes = readFileSync(`/proc/${pid}/smaps_rollup`, 'utf8').match(/(?<=^Private_\w+: +)\d+/gm)
  return kilobytes.reduce((sum, value) => sum + Number(value), 0) / 1024
}
