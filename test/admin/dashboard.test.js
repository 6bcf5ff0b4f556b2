import { afterAll, beforeAll, expect, test } from 'vitest'
import { addTotal, track, WINDOW_MS } from '../../src/dashboard/samples.ts'
import { startHost } from '../helpers/host.js'

let host
beforeAll(async () => {
  host = await startHost()
})
afterAll(() => host.close())

test('serves the page and all that it names without a token, under a strict policy', async () => {
  const page = await fetch(host.adminUrl)
  const policy = page.headers.get('content-security-policy')
  expect(policy.split('; ')).toEqual(expect.arrayContaining(["default-src 'none'", "frame-ancestors 'none'"]))
  expect(policy).not.toMatch(/unsafe|\*|:/)
  expect(page.headers.get('set-cookie')).toBeNull()
  const files = [...(await page.text()).matchAll(/(?:src|href)="([^"]+)"/g)].map(([, file]) => file)
  const answers = await Promise.all(files.map((file) => fetch(`${host.adminUrl}/${file}`)))
  expect(answers.map(({ headers }) => headers.get('content-type').split(';')[0])).toEqual([
    'image/svg+xml',
    'text/css',
    'text/javascript',
  ])
  for (const answer of answers) expect((await answer.text()).length).toBeGreaterThan(100)
})

test('serves no other file, and nothing on the gateway', async () => {
  expect((await fetch(`${host.adminUrl}/dashboard/..%2Fhost.js`)).status).toBe(404)
  expect((await fetch(`${host.gatewayUrl}/dashboard/main.js`)).status).toBe(404)
})

const status = (requests, latencyMs) => ({ counters: { requests, latencyMs }, instances: [{ rssBytes: 2 ** 21 }] })

test('derives rates from counters, leaves a gap at a reset and forgets old samples', () => {
  let plugin = track(undefined, status(100, 900), 0)
  plugin = track(plugin, status(120, 1000), 2000)
  plugin = track(plugin, status(3, 10), 4000)
  plugin = track(plugin, status(3, 10), 6000)
  expect(plugin.samples.map(({ rate, latencyMs }) => [rate, latencyMs])).toEqual([
    [null, null],
    [10, 5],
    [null, null],
    [0, null],
  ])
  expect(track(plugin, status(3, 10), WINDOW_MS + 5000).samples).toHaveLength(2)
})

test('weights the overall latency by traffic', () => {
  const after = (...counters) => track(track(undefined, status(0, 0), 0), status(...counters), 1000)
  const totals = addTotal(addTotal([], [], 0), [after(9, 90), after(1, 110)], 1000)
  expect(totals[1]).toEqual({ at: 1000, rate: 10, latencyMs: 20, memoryMb: 4 })
})
