import { afterAll, beforeAll, expect, test } from 'vitest'
import { Labeller, MAX_LABELLED_PLUGINS } from '../../dist/admin/metrics/readings.js'
import { LatencyHistogram } from '../../dist/supervisor/plugins/latency-histogram.js'
import { PluginState } from '../../dist/supervisor/plugins/plugin-state.js'
import { startHost } from '../helpers/host.js'

const SOURCE = `export default (request) => new Response('hi', { status: request.url.endsWith('/bad') ? 500 : 200 })`
const DURATION = 'bulkhead_plugin_request_duration_seconds'
const CPU = 'bulkhead_plugin_cpu_seconds_total{plugin="one"}'
let host

beforeAll(async () => {
  host = await startHost()
  for (const name of ['one', 'two']) await host.deploy(name, SOURCE)
  for (const path of ['one', 'one', 'one/bad', 'two']) await host.invoke(path)
})
afterAll(() => host.close())

test('counts requests, errors, latencies and processes', async () => {
  const { headers, body } = await host.api('GET', '/metrics')
  expect(headers.get('content-type')).toContain('text/plain; version=0.0.4')
  expect(body).toContain(`# TYPE ${DURATION} histogram\n`)
  const series = await scrape()
  expect(series).toMatchObject({
    'bulkhead_plugin_requests_total{plugin="one"}': 3,
    'bulkhead_plugin_requests_total{plugin="two"}': 1,
    'bulkhead_plugin_errors_total{plugin="one"}': 1,
    'bulkhead_plugin_starts_total{plugin="one"}': 1,
    'bulkhead_plugin_processes{plugin="one"}': 1,
    [`${DURATION}_bucket{plugin="one",le="+Inf"}`]: 3,
    [`${DURATION}_count{plugin="one"}`]: 3,
    [`${DURATION}_sum{plugin="one"}`]: (await host.status('one')).counters.latencyMs / 1000,
    bulkhead_processes_running: 2,
    bulkhead_processes_max: 256,
    process_cpu_seconds_total: expect.any(Number),
  })
})

test('a kill is counted by its reason, and the CPU time of the process stays', async () => {
  await expect.poll(async () => (await scrape())[CPU]).toBeGreaterThan(0)
  const before = await scrape()
  await host.api('POST', '/v1/plugins/one/kill')
  const after = await scrape()
  expect(after[CPU]).toBeGreaterThanOrEqual(before[CPU])
  expect(after).toMatchObject({
    'bulkhead_plugin_kills_total{plugin="one",reason="operator"}': 1,
    'bulkhead_plugin_kills_total{plugin="one",reason="memory"}': 0,
    'bulkhead_plugin_processes{plugin="one"}': 0,
    'bulkhead_plugin_resident_memory_bytes{plugin="one"}': 0,
  })
})

test('a token that is limited to plugins sees only those', async () => {
  const { body } = await host.api('POST', '/v1/tokens', { scopes: ['read'], plugins: ['two', 'absent'] })
  const series = await scrape(body.token)
  expect(series['bulkhead_plugin_requests_total{plugin="two"}']).toBe(1)
  expect(Object.keys(series).filter((name) => !name.includes('plugin="two"'))).toEqual([])
})

test("a deleted plugin's series go", async () => {
  await host.api('DELETE', '/v1/plugins/two')
  const { body } = await host.api('GET', '/metrics')
  expect(body).toContain('plugin="one"')
  expect(body).not.toContain('plugin="two"')
})

test('plugins over the cap share a label whose counters never fall', () => {
  const plugins = new Map()
  const add = (name) => {
    plugins.set(name, new PluginState(name, {}))
    plugins.get(name).counters.requests = 1
  }
  for (let index = 0; index < MAX_LABELLED_PLUGINS; index++) add(`p${index}`)
  for (const name of ['late', 'later']) add(name)
  const labeller = new Labeller()
  expect(labeller.readAll(plugins).get('_other').requests).toBe(2)
  for (const name of ['p0', 'late']) plugins.delete(name)
  add('new')
  const readings = labeller.readAll(plugins)
  expect(readings.size).toBe(MAX_LABELLED_PLUGINS + 1)
  expect(readings.get('_other').requests).toBe(2)
  expect(['p0', 'later', 'new'].filter((name) => readings.has(name))).toEqual(['new'])
})

test('a latency goes into the first bucket whose bound it does not exceed', () => {
  const histogram = new LatencyHistogram()
  for (const ms of [0, 0.5, 0.51, 30_000, 30_001]) histogram.add(ms)
  expect([...histogram.counts]).toEqual([2, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1])
})

async function scrape(token) {
  const { body } = await host.api('GET', '/metrics', undefined, token)
  const samples = body.split('\n').filter((line) => /^\w/.test(line))
  return Object.fromEntries(samples.map((line) => line.split(' ')).map(([name, value]) => [name, Number(value)]))
}
