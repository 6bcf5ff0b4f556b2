import { HELLO, load } from '../load.js'
import { figures, target } from '../report.js'
import { interleave, mapValues, pluck } from '../rounds.js'
import { bundled, settled } from '../servers.js'

const USER = ['{"id":"7","q":"x"}']
const USER_PATH = '/users/7?q=x'

export async function json(servers, settings) {
  const urls = await againstWorkerd(servers, settings, 'json.js')
  if (settings.peers) {
    urls.Fastify = await servers.node('fastify.js')
    urls['functions-framework'] = await servers.node('functions-framework.js')
  }
  const runs = await race(urls, '/', HELLO, settings)
  const series = [throughputOf(runs), { label: 'p99', unit: 'µs', runs: pluck(runs, 'p99Us') }]
  const [rate, p99] = series.map(figures)
  if (settings.peers) {
    target('throughput against workerd', rate.Bulkhead / rate.workerd, { atLeast: 1.1 })
    target('throughput against Fastify', rate.Bulkhead / rate.Fastify, { atLeast: 0.65 })
    target('p99 against workerd', p99.Bulkhead / p99.workerd, { atMost: 1 })
  }
  return series
}

export async function latency(servers, settings) {
  const urls = await againstWorkerd(servers, settings, 'json.js')
  const runs = await race(urls, '/', HELLO, { ...settings, connections: 1 })
  const series = { label: 'median with one connection', unit: 'µs', runs: pluck(runs, 'p50Us') }
  const p50 = figures(series)
  if (settings.peers) target('one connection against workerd', p50.Bulkhead / p50.workerd, { atMost: 1.5 })
  return [series]
}

export const hono = (servers, settings) => throughput(servers, settings, 'hono.js', USER_PATH, USER)
export const echo = (servers, settings) => throughput(servers, settings, 'echo.js', '/', ['echo', '65536'])
export const echoStream = (servers, settings) => throughput(servers, settings, 'echo-stream.js', '/', ['echo', '65536'])

export async function express(servers, settings) {
  const source = await bundled('express.cjs')
  const urls = await pluginUrls(servers, settings, source)
  if (settings.peers) urls.direct = await servers.node('express.cjs', source)
  const series = throughputOf(await race(urls, USER_PATH, USER, settings))
  const rate = figures(series)
  if (settings.peers) target('throughput against the app run directly', rate.Bulkhead / rate.direct, { atLeast: 0.7 })
  return [series]
}

async function throughput(servers, settings, app, path, expected) {
  const series = throughputOf(await race(await againstWorkerd(servers, settings, app), path, expected, settings))
  const rate = figures(series)
  if (settings.peers) target('throughput against workerd', rate.Bulkhead / rate.workerd, { atLeast: 0.9 })
  return [series]
}

async function againstWorkerd(servers, settings, app) {
  const source = await bundled(app)
  const urls = await pluginUrls(servers, settings, source)
  if (settings.peers) urls.workerd = await servers.workerd(source)
  return urls
}

async function pluginUrls(servers, { builds }, source) {
  const hosts = await servers.withApp(builds, source)
  const urls = mapValues(hosts, (host) => host.url('app'))
  for (const url of Object.values(urls)) await (await fetch(`${url}/`)).text()
  await settled(...Object.values(hosts))
  return urls
}

function race(urls, path, expected, settings) {
  const contenders = mapValues(urls, (url) => () => load(url + path, expected, settings))
  return interleave(contenders, settings.rounds)
}

function throughputOf(runs) {
  return { label: 'throughput', unit: 'requests/s', higherIsBetter: true, runs: pluck(runs, 'perSecond') }
}
