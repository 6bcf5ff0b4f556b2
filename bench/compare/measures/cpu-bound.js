import { setTimeout } from 'node:timers/promises'
import { OURS } from '../builds.js'
import { HELLO, load } from '../load.js'
import { expectHello } from '../one-request.js'
import { figure, figures, target } from '../report.js'
import { interleave, mapValues } from '../rounds.js'
import { bundled, settled } from '../servers.js'

const ONE_PROCESS = 'with instances.max of 1'
const CONNECTIONS = 16
const MAX_SHRINK_SECONDS = 60

export async function cpuBound(servers, { builds, rounds, seconds }) {
  const source = await bundled('compute.js')
  const hosts = await servers.withApp(builds, source)
  const ours = hosts[OURS.name]
  await ours.deploy('single', source, { instances: { max: 1 } })
  const urls = { ...mapValues(hosts, (host) => host.url('app')), [ONE_PROCESS]: ours.url('single') }
  const rate = async (url) => {
    await settled(...Object.values(hosts))
    return (await load(url, HELLO, { connections: CONNECTIONS, seconds: seconds * 2 })).perSecond
  }
  const runs = await interleave(
    mapValues(urls, (url) => () => rate(url)),
    rounds,
    1,
  )
  const series = { label: 'a handler that computes', unit: 'requests/s', higherIsBetter: true, runs }
  const perSecond = figures(series)
  target('default settings against one process', perSecond.Bulkhead / perSecond[ONE_PROCESS], { atLeast: 1.5 })

  const processes = async () => (await ours.api('GET', '/v1/plugins/app')).body.instances.length
  await rate(urls.Bulkhead)
  figure('processes as the load ends', [await processes()], '')
  const endedAt = performance.now()
  const waited = () => (performance.now() - endedAt) / 1000
  // A trickle of requests must not keep the further processes alive.
  while ((await processes()) > 1 && waited() < MAX_SHRINK_SECONDS)
    await Promise.all([expectHello(urls.Bulkhead), setTimeout(100)])
  figure('until they are gone', [waited()], 's')
  target('processes after the load', await processes(), { atMost: 1 })
  return [series]
}
