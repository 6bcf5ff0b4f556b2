import { setTimeout } from 'node:timers/promises'
import { HELLO, load } from '../load.js'
import { figure, target } from '../report.js'
import { bundled, settled } from '../servers.js'

const SPINNERS = ['spin-1', 'spin-2', 'spin-3', 'spin-4']

export async function neighbours(servers, { rounds, seconds }) {
  const host = await servers.bulkhead()
  await host.deploy('app', await bundled('json.js'))
  for (const name of SPINNERS) await host.deploy(name, await bundled('spinner.js'))
  // Long enough to take in whole cycles of spinning, being killed and starting again.
  const run = async (time = seconds * 3) => (await load(`${host.gatewayUrl}/p/app`, HELLO, { seconds: time })).perSecond
  await run(seconds)
  const [quiet, noisy] = [[], []]
  for (let round = 0; round < Math.ceil(rounds / 2); round++) {
    await settled(host)
    quiet.push(await run(seconds))
    const stop = new AbortController()
    const spinning = SPINNERS.map((name) => keepSpinning(host, name, stop.signal))
    await setTimeout(1000)
    noisy.push(await run())
    stop.abort()
    await Promise.all(spinning)
  }
  const ratio = figure('beside four spinners', noisy, 'requests/s') / figure('quiet', quiet, 'requests/s')
  console.log(`  ${(await host.events({ type: 'kill', reason: 'blocked' })).length} kills, no failed request`)
  target('throughput against quiet', ratio, { atLeast: 0.7 })
}

/** A success between the kills keeps the plugin out of quarantine, where it would be no load. */
async function keepSpinning(host, name, signal) {
  while (!signal.aborted) {
    const alive = await host.invoke(name)
    const spun = await host.invoke(name, { method: 'POST' })
    if (alive.status !== 200 || spun.body.code !== 'PLUGIN_BLOCKED')
      throw new Error(`${name}: ${alive.status}, ${spun.status}`)
  }
}
