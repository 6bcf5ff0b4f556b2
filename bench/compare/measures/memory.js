import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { setTimeout } from 'node:timers/promises'
import { BARE } from '../bare-node.js'
import { killAtExit } from '../cleanup.js'
import { expectHello } from '../one-request.js'
import { figures, target } from '../report.js'
import { mapValues } from '../rounds.js'
import { bundled, settled } from '../servers.js'

const BARE_NODE = 'bare Node after one Response'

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

function privateMb(pid) {
  const kilobytes = readFileSync(`/proc/${pid}/smaps_rollup`, 'utf8').match(/(?<=^Private_\w+: +)\d+/gm)
  return kilobytes.reduce((sum, value) => sum + Number(value), 0) / 1024
}
