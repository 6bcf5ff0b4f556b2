import { readFileSync } from 'node:fs'
import { setTimeout } from 'node:timers/promises'
import { execaNode } from 'execa'
import { HELLO, load } from '../load.js'
import { expectHello, timed } from '../one-request.js'
import { figures, target } from '../report.js'
import { interleave, mapValues, pluck } from '../rounds.js'
import { bundled, settled } from '../servers.js'

const STORED = 10_000
const RUNNING = 200
/** The copies are made by replacing this text, so it must occur nowhere else in a stored record. */
const PLUGIN = 'crowd'
/** However long the measure takes, no process may end for being idle. */
const MANIFEST = { instances: { idleMs: 3_600_000 } }
const MS_PER_TICK = 10

export async function density(servers, settings) {
  const source = await bundled('json.js')
  const setups = {}
  for (const build of settings.builds) {
    setups[build.name] = { build, full: await fullDataFolder(servers, build, source), empty: servers.folder() }
  }
  const starts = await startUp(servers, setups, settings)

  const hosts = {}
  for (const [name, { build, full, empty }] of Object.entries(setups)) {
    hosts[name] = { full: await servers.bulkhead(build, full), single: await servers.bulkhead(build, empty) }
    await hosts[name].single.deploy(PLUGIN, source, MANIFEST)
    await expectHello(hosts[name].single.url(PLUGIN))
  }
  // Together, so that each build's processes are of the same age when they are measured.
  await Promise.all(Object.values(hosts).map(({ full }) => wake(full)))
  return [...starts, await idleCpu(hosts, settings), ...(await throughput(hosts, settings))]
}

async function fullDataFolder(servers, build, source) {
  const data = servers.folder()
  const host = await servers.bulkhead(build, data)
  await host.deploy(PLUGIN, source, MANIFEST)
  await host.close()
  await execaNode(new URL('copy-plugin.js', import.meta.url), [data, PLUGIN, String(STORED - 1)])
  return data
}

async function startUp(servers, setups, { rounds }) {
  const start = async (build, data) => {
    let host
    const ms = await timed(async () => {
      host = await servers.bulkhead(build, data)
    })
    await host.close()
    return ms
  }
  const turn =
    ({ build, full, empty }) =>
    async () => ({ full: await start(build, full), empty: await start(build, empty) })
  const runs = await interleave(mapValues(setups, turn), rounds, 1)
  const series = [
    { label: 'start-up with 10,000 plugins', unit: 'ms', runs: pluck(runs, 'full') },
    { label: 'start-up, empty', unit: 'ms', runs: pluck(runs, 'empty') },
  ]
  const [full, empty] = series.map(figures)
  target('start-up against an empty host', full.Bulkhead / empty.Bulkhead, { atMost: 3 })
  return series
}

/** Starts the original and the last copies, which also shows that the host has read them all. */
async function wake(host) {
  const names = [PLUGIN, ...Array.from({ length: RUNNING - 1 }, (_, index) => `${PLUGIN}-${STORED - 1 - index}`)]
  const wakeInTurn = async () => {
    for (let name = names.pop(); name; name = names.pop()) await expectHello(host.url(name))
  }
  await Promise.all([wakeInTurn(), wakeInTurn()])
  await settled(host)
  const { running } = (await host.api('GET', '/v1/host')).body.processes
  if (running < RUNNING) throw new Error(`Only ${running} processes are running`)
}

async function idleCpu(hosts, { rounds }) {
  await setTimeout(5000)
  const runs = mapValues(hosts, () => [])
  for (let round = 0; round < rounds; round++) {
    const before = mapValues(hosts, ({ full }) => cpuMs(full.pid))
    const ms = await timed(() => setTimeout(2000))
    for (const [name, { full }] of Object.entries(hosts)) runs[name].push((100 * (cpuMs(full.pid) - before[name])) / ms)
  }
  const series = { label: 'idle host with 200 running', unit: '% of a core', runs }
  target('idle host, % of a core', figures(series).Bulkhead, { atMost: 5 })
  return series
}

async function throughput(hosts, settings) {
  const rate = async (host) => (await load(host.url(PLUGIN), HELLO, settings)).perSecond
  const turn =
    ({ full, single }) =>
    async () => ({ full: await rate(full), single: await rate(single) })
  const runs = await interleave(mapValues(hosts, turn), settings.rounds)
  const series = [
    { label: 'one of 200 running', unit: 'requests/s', higherIsBetter: true, runs: pluck(runs, 'full') },
    { label: 'the only plugin', unit: 'requests/s', higherIsBetter: true, runs: pluck(runs, 'single') },
  ]
  const [full, single] = series.map(figures)
  target('throughput against one plugin', full.Bulkhead / single.Bulkhead, { atLeast: 0.9 })
  return series
}

/** User and system time, with that of the children that have ended: fields 14 to 17 in proc_pid_stat(5). */
function cpuMs(pid) {
  const stat = readFileSync(`/proc/${pid}/stat`, 'latin1')
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ')
  return fields.slice(11, 15).reduce((sum, ticks) => sum + Number(ticks), 0) * MS_PER_TICK
}
