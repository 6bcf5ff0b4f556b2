import { beforeAll, expect, test } from 'vitest'
import { ONE_PROCESS } from '../helpers/host.js'
import { useOwnHost } from '../helpers/use-host.js'

const SOURCE = `export default (request) => new Response('hi', { status: request.url.endsWith('/bad') ? 500 : 200 })`
const DURATION = 'bulkhead_plugin_request_duration_seconds'
const CPU = 'bulkhead_plugin_cpu_seconds_total{plugin="one"}'
const host = useOwnHost()

beforeAll(async () => {
  for (const name of ['one', 'two']) await host.deploy(name, SOURCE, ONE_PROCESS)
  for (const path of ['one', 'one', 'one/bad', 'two']) await host.invoke(path)
})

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

async function scrape(token) {
  const { body } = await host.api('GET', '/metrics', undefined, token)
  const samples = body.split('\n').filter((line) => /^\w/.test(line))
  return Object.fromEntries(samples.map((line) => line.split(' ')).map(([name, value]) => [name, Number(value)]))
}
