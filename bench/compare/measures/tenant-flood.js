import { setTimeout } from 'node:timers/promises'
import { HELLO, load, loadCountingErrors } from '../load.js'
import { expectHello } from '../one-request.js'
import { figure, figures, target } from '../report.js'
import { interleave, mapValues, pluck } from '../rounds.js'
import { bundled, settled } from '../servers.js'
import { addTenant, buildsWithTenants } from '../tenants.js'

/** Of each kind that the flooder keeps open: uploads, and evals. */
const AT_ONCE = 16
const LEAD_SECONDS = 1

export async function tenantFlood(servers, settings) {
  const builds = await buildsWithTenants(servers, settings.builds)
  const source = await bundled('json.js')
  const seconds = settings.seconds * 3
  const hosts = {}
  for (const build of builds) {
    const host = await servers.bulkhead(build)
    await addTenant(host, 'victim', source)
    await load(host.url('victim--app'), HELLO, settings)
    hosts[build.name] = host
  }

  let neighbours = 0
  /** Each run has a new neighbour, so that none begins with its CPU budget used up. */
  async function beside(host, floods) {
    const id = `neighbour-${++neighbours}`
    const token = await addTenant(host, id, source)
    await expectHello(host.url(`${id}--app`))
    await settled(...Object.values(hosts))
    const stop = new AbortController()
    const measuring = setTimeout(LEAD_SECONDS * 1000).then(() =>
      loadCountingErrors(host.url('victim--app'), HELLO, { seconds }),
    )
    const [victim, , done] = await Promise.all([
      measuring.finally(() => stop.abort()),
      loadCountingErrors(host.url(`${id}--app`), HELLO, { seconds: LEAD_SECONDS + seconds }),
      floods && flood(host, `${id}--app`, source, { token, signal: stop.signal }),
    ])
    await host.api('DELETE', `/v1/tenants/${id}`)
    return { ...victim, done }
  }
  const turn = (host) => async () => {
    const honest = await beside(host, false)
    const flooded = await beside(host, true)
    return {
      honest: honest.perSecond,
      flooded: flooded.perSecond,
      errors: honest.errors + flooded.errors,
      done: flooded.done,
    }
  }
  const runs = await interleave(mapValues(hosts, turn), settings.rounds, 0)

  const series = [
    { label: 'beside a tenant that floods', unit: 'requests/s', higherIsBetter: true, runs: pluck(runs, 'flooded') },
    { label: 'beside an honest tenant', unit: 'requests/s', higherIsBetter: true, runs: pluck(runs, 'honest') },
  ]
  const [flooded, honest] = series.map(figures)
  figure("the flooder's uploads and evals that ended", pluck(runs, 'done').Bulkhead, 'a run')
  target('throughput against that beside an honest tenant', flooded.Bulkhead / honest.Bulkhead, { atLeast: 0.8 })
  target(
    'errors',
    pluck(runs, 'errors').Bulkhead.reduce((sum, errors) => sum + errors),
    { atMost: 0 },
  )
  return builds.length === settings.builds.length ? series : []
}

/** Uploads new versions of the plugin that takes its requests, and runs evals. Gives how many of both ended. */
async function flood(host, plugin, source, caller) {
  let sent = 0
  let done = 0
  const upload = () => host.deploy(plugin, `${source}// ${++sent}`, {}, caller)
  const evaluate = () => host.api('POST', '/v1/eval', JSON.stringify({ source: 'export default () => 1' }), caller)
  async function repeat(send) {
    try {
      for (; ; done++) await send()
    } catch (error) {
      if (!caller.signal.aborted) throw error
    }
  }
  await Promise.all(Array.from({ length: AT_ONCE }, () => [repeat(upload), repeat(evaluate)]).flat())
  return done
}
