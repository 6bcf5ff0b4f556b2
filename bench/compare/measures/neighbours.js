import { setTimeout } from 'node:timers/promises'
import { HELLO, load } from '../load.js'
import { expectHello } from '../one-request.js'
import { figures, target } from '../report.js'
import { interleave, mapValues, pluck } from '../rounds.js'
import { bundled, settled } from '../servers.js'

const SPINNERS = ['spin-1', 'spin-2', 'spin-3', 'spin-4']

export async function neighbours(servers, { builds, rounds, seconds }) {
  const hosts = await servers.withApp(builds, await bundled('json.js'))
  const rate = async (host, time) => (await load(host.url('app'), HELLO, { seconds: time })).perSecond
  for (const host of Object.values(hosts)) {
    for (const name of SPINNERS) await host.deploy(name, await bundled('spinner.js'))
    await expectHello(host.url('app'))
    await settled(host)
    await rate(host, seconds)
  }

  const turn = (host) => async () => {
    await settled(...Object.values(hosts))
    const quiet = await rate(host, seconds)
    const stop = new AbortController()
    const spinning = SPINNERS.map((name) => keepSpinning(host.url(name), stop.signal))
    // Long enough to take in whole cycles of spinning, being killed and starting again.
    const measuring = setTimeout(1000).then(() => rate(host, seconds * 3))
    const [noisy] = await Promise.all([measuring.finally(() => stop.abort()), ...spinning])
    return { quiet, noisy }
  }
  // These rounds are long, so there are fewer: three for the usual five, and five, the least that can show a loss, for eight.
  const runs = await interleave(mapValues(hosts, turn), Math.ceil(rounds * 0.6), 0)

  const series = [
    { label: 'beside four spinners', unit: 'requests/s', higherIsBetter: true, runs: pluck(runs, 'noisy') },
    { label: 'quiet', unit: 'requests/s', higherIsBetter: true, runs: pluck(runs, 'quiet') },
  ]
  const [noisy, quiet] = series.map(figures)
  const kills = await hosts.Bulkhead.api('GET', '/v1/events?type=kill&reason=blocked&limit=1000')
  console.log(`  ${kills.body.items.length} kills, no failed request`)
  target('throughput against quiet', noisy.Bulkhead / quiet.Bulkhead, { atLeast: 0.8 })
  return series
}

/** A success between the kills keeps the plugin out of quarantine, where it would be no load. */
async function keepSpinning(url, signal) {
  while (!signal.aborted) {
    const alive = await (await fetch(url)).text()
    const spun = await (await fetch(url, { method: 'POST' })).json()
    if (alive !== 'alive' || spun.code !== 'PLUGIN_BLOCKED') throw new Error(`${url}: ${alive}, ${spun.code}`)
  }
}
