import { expect, test } from 'vitest'
import { addTotal, track, WINDOW_MS } from '../../src/dashboard/samples.ts'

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
