import { setTimeout } from 'node:timers/promises'
import { readStat } from '../../../dist/sandbox/measure/usage.js'
import { openStore } from '../../../dist/store/store.js'
import { HELLO, interleave, load } from '../load.js'
import { figure, target } from '../report.js'
import { bundled, settled } from '../servers.js'
import { expectHello, timed } from './processes.js'

const STORED = 10_000
const RUNNING = 200

export async function density(servers, settings) {
  const source = await bundled('json.js')
  const [emptyData, fullData] = [servers.folder(), servers.folder()]
  const seed = await servers.bulkhead(fullData)
  await seed.deploy('app', source)
  await seed.close()
  await cloneRecord(fullData)

  const startUp = (data) => async () => {
    let host
    const ms = await timed(async () => {
      host = await servers.bulkhead(data)
    })
    await host.close()
    return ms
  }
  const starts = await interleave({ full: startUp(fullData), empty: startUp(emptyData) }, settings.rounds)
  const startRatio =
    figure('start-up with 10,000 plugins', starts.full, 'ms') / figure('start-up, empty', starts.empty, 'ms')
  target('start-up against an empty host', startRatio, { atMost: 3 })

  const [full, single] = [await servers.bulkhead(fullData), await servers.bulkhead(emptyData)]
  await single.deploy('app', source)
  const names = ['app', ...Array.from({ length: RUNNING - 1 }, (_, index) => `copy-${index + 1}`)]
  const wake = async () => {
    for (let name = names.pop(); name; name = names.pop()) await expectHello(`${full.gatewayUrl}/p/${name}`)
  }
  await Promise.all([wake(), wake()])
  await settled(full)
  const { running } = (await full.api('GET', '/v1/host')).body.processes
  if (running < RUNNING) throw new Error(`Only ${running} processes are running`)

  await setTimeout(5000)
  const idle = []
  for (let round = 0; round < settings.rounds; round++) {
    const before = readStat(full.child.pid).cpuMs
    const ms = await timed(() => setTimeout(2000))
    idle.push((100 * (readStat(full.child.pid).cpuMs - before)) / ms)
  }
  target('idle host, % of a core', figure('idle host with 200 running', idle, '%'), { atMost: 5 })

  const rate = (host) => async () => (await load(`${host.gatewayUrl}/p/app`, HELLO, settings)).perSecond
  const rates = await interleave({ full: rate(full), single: rate(single) }, settings.rounds)
  const ratio =
    figure('one of 200 running', rates.full, 'requests/s') / figure('the only plugin', rates.single, 'requests/s')
  target('throughput against one plugin', ratio, { atLeast: 0.9 })
}

/** Straight into the store, since 10,000 trial loads would take most of an hour. */
async function cloneRecord(dataDir) {
  const store = await openStore({ dataDir, node: 'bench', log: console })
  const [record] = (await store.plugins.changesSince(0)).changed
  for (let index = 1; index < STORED; index++) {
    const name = `copy-${index}`
    await store.plugins.change(name, () => ({ plugin: { ...record, name } }))
  }
  await store.close()
}
