import { HELLO, interleave, load } from '../load.js'
import { figure, target } from '../report.js'
import { bundled, settled } from '../servers.js'

const USER = ['{"id":"7","q":"x"}']
const USER_PATH = '/users/7?q=x'

export async function json(servers, settings) {
  const urls = await againstWorkerd(servers, 'json.js')
  const all = {
    ...urls,
    Fastify: await servers.node('fastify.js'),
    'functions-framework': await servers.node('functions-framework.js'),
  }
  const runs = await race(all, '/', HELLO, settings)
  const rate = figures(runs, 'perSecond', 'requests/s')
  const p99 = figures(runs, 'p99Us', 'µs at p99')
  target('throughput against workerd', rate.Bulkhead / rate.workerd, { atLeast: 1.1 })
  target('throughput against Fastify', rate.Bulkhead / rate.Fastify, { atLeast: 0.65 })
  target('p99 against workerd', p99.Bulkhead / p99.workerd, { atMost: 1 })
}

export async function latency(servers, settings) {
  const runs = await race(await againstWorkerd(servers, 'json.js'), '/', HELLO, { ...settings, connections: 1 })
  const p50 = figures(runs, 'p50Us', 'µs median')
  target('one connection against workerd', p50.Bulkhead / p50.workerd, { atMost: 1.5 })
}

export const hono = (servers, settings) => throughput(servers, settings, 'hono.js', USER_PATH, USER)
export const echo = (servers, settings) => throughput(servers, settings, 'echo.js', '/', ['echo', '65536'])
export const echoStream = (servers, settings) => throughput(servers, settings, 'echo-stream.js', '/', ['echo', '65536'])

export async function express(servers, settings) {
  const source = await bundled('express.cjs')
  const urls = { Bulkhead: await plugin(servers, source), direct: await servers.node('express.cjs', source) }
  const rate = figures(await race(urls, USER_PATH, USER, settings), 'perSecond', 'requests/s')
  target('throughput against the app run directly', rate.Bulkhead / rate.direct, { atLeast: 0.7 })
}

async function throughput(servers, settings, app, path, expected) {
  const runs = await race(await againstWorkerd(servers, app), path, expected, settings)
  const rate = figures(runs, 'perSecond', 'requests/s')
  target('throughput against workerd', rate.Bulkhead / rate.workerd, { atLeast: 0.9 })
}

async function againstWorkerd(servers, app) {
  const source = await bundled(app)
  return { Bulkhead: await plugin(servers, source), workerd: await servers.workerd(source) }
}

async function plugin(servers, source) {
  const host = await servers.bulkhead()
  await host.deploy('app', source)
  await host.invoke('app/')
  await settled(host)
  return `${host.gatewayUrl}/p/app`
}

function race(urls, path, expected, settings) {
  const contenders = Object.entries(urls).map(([name, url]) => [name, () => load(url + path, expected, settings)])
  return interleave(Object.fromEntries(contenders), settings.rounds)
}

function figures(runs, key, unit) {
  const medians = Object.entries(runs).map(([name, results]) => [
    name,
    figure(
      name,
      results.map((result) => result[key]),
      unit,
    ),
  ])
  return Object.fromEntries(medians)
}
