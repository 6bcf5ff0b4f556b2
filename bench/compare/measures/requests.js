import { HELLO, load } from '../load.js'
import { figures, target, targetAgainstFirstRelease } from '../report.js'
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
  const runs = await race(servers, urls, '/', HELLO, settings)
  const series = [...throughputOf(runs), { label: 'p99', unit: 'µs', runs: pluck(runs, 'p99Us') }]
  const [rate, , p99] = series.map(figures)
  targetAgainstFirstRelease('throughput', rate, { atLeast: 1 })
  if (settings.peers) {
    target('throughput against workerd', rate.Bulkhead / rate.workerd, { atLeast: 1.1 })
    target('throughput against Fastify', rate.Bulkhead / rate.Fastify, { atLeast: 0.65 })
    target('p99 against workerd', p99.Bulkhead / p99.workerd, { atMost: 1 })
  }
  return series
}

export async function latency(servers, settings) {
  const urls = await againstWorkerd(servers, settings, 'json.js')
  const runs = await race(servers, urls, '/', HELLO, { ...settings, connections: 1 })
  const series = { label: 'median with one connection', unit: 'µs', runs: pluck(runs, 'p50Us') }
  const p50 = figures(series)
  if (settings.peers) target('one connection against workerd', p50.Bulkhead / p50.workerd, { atMost: 1.5 })
  return [series]
}

export const hono = (servers, settings) => throughput(servers, settings, 'hono.js', USER_PATH, USER)
export const echo = (servers, settings) => throughput(servers, settings, 'echo.js', '/', ['echo', '65536'], 1)
export const echoStream = (servers, settings) => throughput(servers, settings, 'echo-stream.js', '/', ['echo', '65536'])

export async function express(servers, settings) {
  const source = await bundled('express.cjs')
  const urls = await pluginUrls(servers, settings, source)
  if (settings.peers) urls.direct = await servers.node('express.cjs', source)
  const series = throughputOf(await race(servers, urls, USER_PATH, USER, settings))
  const [rate] = series.map(figures)
  if (settings.peers) target('throughput against the app run directly', rate.Bulkhead / rate.direct, { atLeast: 0.7 })
  return series
}

async function throughput(servers, settings, app, path, expected, atLeast = 0.9) {
  const urls = await againstWorkerd(servers, settings, app)
  const series = throughputOf(await race(servers, urls, path, expected, settings))
  const [rate] = series.map(figures)
  if (settings.peers) target('throughput against workerd', rate.Bulkhead / rate.workerd, { atLeast })
  return series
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

function race(servers, urls, path, expected, settings) {
  const contenders = mapValues(urls, (url) => async () => {
    const cpuBefore = servers.cpuMsOf(url)
    const result = await load(url + path, expected, settings)
    return { ...result, perCpuSecond: result.requests / ((servers.cpuMsOf(url) - cpuBefore) / 1000) }
  })
  return interleave(contenders, settings.rounds)
}

function throughputOf(runs) {
  return [
    { label: 'throughput', unit: 'requests/s', higherIsBetter: true, runs: pluck(runs, 'perSecond') },
    {
      label: 'for each second of server CPU',
      unit: 'requests',
      higherIsBetter: true,
      runs: pluck(runs, 'perCpuSecond'),
    },
  ]
}
