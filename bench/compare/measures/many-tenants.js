import { Agent, get } from 'node:http'
import { text } from 'node:stream/consumers'
import { execaNode } from 'execa'
import { HELLO, load } from '../load.js'
import { expectHello, timed } from '../one-request.js'
import { figures, median, target } from '../report.js'
import { interleave, mapValues, pluck } from '../rounds.js'
import { bundled, settled } from '../servers.js'
import { addTenant, buildsWithTenants } from '../tenants.js'

const MANY = { tenants: 10_000, tokens: 100_000 }
const FEW = { tenants: 100, tokens: 1000 }
const TENANT = 'crowd'
const READS_A_ROUND = 200
/** A cost that grew with the number would be up to 100 times as high. This much leaves room for noise. */
const MAX_GROWTH = 1.5

/** Each has the same answer on both hosts, but for the names in it. */
const READS = {
  'a page of tenants': { path: '/v1/tenants', items: 100 },
  'a page of tokens': { path: '/v1/tokens', items: 100 },
  "one tenant's tokens": { path: `/v1/tokens?tenant=${TENANT}`, items: 10 },
  "one tenant's plugins": { path: `/v1/plugins?tenant=${TENANT}`, items: 1 },
  'a token check': { path: '/v1/whoami', asTenant: true },
}

export async function manyTenants(servers, settings) {
  const builds = await buildsWithTenants(servers, settings.builds)
  const source = await bundled('json.js')
  const setups = {}
  for (const build of builds) {
    const [many, few] = [await fill(servers, build, source, MANY), await fill(servers, build, source, FEW)]
    setups[build.name] = { build, many, few, empty: { data: servers.folder() } }
  }
  const series = await startUp(servers, setups, settings)

  const hosts = {}
  for (const [name, { build, many, few, empty }] of Object.entries(setups)) {
    const start = async ({ data, token }) => ({ ...(await servers.bulkhead(build, data)), token })
    hosts[name] = { many: await start(many), few: await start(few), empty: await start(empty) }
    await hosts[name].empty.deploy(`${TENANT}--app`, source)
    // The last copies show that the host has read them all.
    const { items } = (await hosts[name].many.api('GET', `/v1/tokens?tenant=${TENANT}-${MANY.tenants - 1}`)).body
    if (items.length !== MANY.tokens / MANY.tenants) throw new Error(`The last tenant has ${items.length} tokens`)
    for (const host of Object.values(hosts[name])) await expectHello(host.url(`${TENANT}--app`))
    await settled(...Object.values(hosts[name]))
  }
  series.push(...(await throughput(hosts, settings)))
  for (const [label, read] of Object.entries(READS)) series.push(...(await readTime(hosts, label, read, settings)))
  return builds.length === settings.builds.length ? series : []
}

async function fill(servers, build, source, { tenants, tokens }) {
  const data = servers.folder()
  const host = await servers.bulkhead(build, data)
  const token = await addTenant(host, TENANT, source)
  await host.close()
  await execaNode(new URL('copy-tenant.js', import.meta.url), [data, TENANT, String(tenants), String(tokens)])
  return { data, token }
}

/** Measures the host with many tenants and the one named `other`, for each build. They take turns at going first. */
async function pair(byBuild, other, rounds, warmUps, measure) {
  const turn = (sides) => {
    const order = ['many', other]
    return async () => {
      const results = {}
      for (const side of order.reverse()) results[side] = await measure(sides[side], sides)
      return results
    }
  }
  const runs = await interleave(mapValues(byBuild, turn), rounds, warmUps)
  return [pluck(runs, 'many'), pluck(runs, other)]
}

function report(label, series, bound) {
  const [many, other] = series.map(figures)
  target(label, many.Bulkhead / other.Bulkhead, bound)
  return series
}

async function startUp(servers, setups, { rounds }) {
  const [many, empty] = await pair(setups, 'empty', rounds, 1, async ({ data }, { build }) => {
    let host
    const ms = await timed(async () => {
      host = await servers.bulkhead(build, data)
    })
    await host.close()
    return ms
  })
  const series = [
    { label: 'start-up with 10,000 tenants', unit: 'ms', runs: many },
    { label: 'start-up, empty', unit: 'ms', runs: empty },
  ]
  return report('start-up against an empty host', series, { atMost: 3 })
}

/** On the empty host the plugin has the same name, and no tenant. */
async function throughput(hosts, settings) {
  const rate = async (host) => (await load(host.url(`${TENANT}--app`), HELLO, settings)).perSecond
  // The target is closer than the spread between runs, so this takes more of them.
  const [many, empty] = await pair(hosts, 'empty', settings.rounds * 3, 2, rate)
  const series = [
    { label: 'a plugin of one of 10,000 tenants', unit: 'requests/s', higherIsBetter: true, runs: many },
    { label: 'a plugin on a host with no tenants', unit: 'requests/s', higherIsBetter: true, runs: empty },
  ]
  return report('throughput against a host with no tenants', series, { atLeast: 0.95 })
}

async function readTime(hosts, label, { path, items, asTenant }, { rounds }) {
  const [many, few] = await pair(hosts, 'few', rounds, 1, async (host) => {
    const agent = new Agent({ keepAlive: true })
    const headers = { authorization: `Bearer ${asTenant ? host.token : host.adminToken}` }
    const times = []
    for (let count = 0; count < READS_A_ROUND; count++) {
      const startedAt = performance.now()
      const response = await new Promise((resolve, reject) => {
        get(host.adminUrl + path, { agent, headers }, resolve).on('error', reject)
      })
      const body = await text(response)
      times.push((performance.now() - startedAt) * 1000)
      if (response.statusCode !== 200 || JSON.parse(body).items?.length !== items) {
        throw new Error(`${path} gave ${body.slice(0, 200)}`)
      }
    }
    agent.destroy()
    return median(times)
  })
  const series = [
    { label: `${label}, of 10,000 tenants`, unit: 'µs', runs: many },
    { label: `${label}, of 100 tenants`, unit: 'µs', runs: few },
  ]
  return report(`${label} against 100 tenants`, series, { atMost: MAX_GROWTH })
}
