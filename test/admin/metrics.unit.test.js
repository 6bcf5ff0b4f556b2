import { expect, test } from 'vitest'
import { Labeller, MAX_LABELLED_PLUGINS } from '../../src/admin/metrics/readings.js'
import { LatencyHistogram } from '../../src/supervisor/plugins/latency-histogram.js'
import { PluginState } from '../../src/supervisor/plugins/plugin-state.js'

test('plugins over the cap share a label whose counters never fall', () => {
  const plugins = new Map()
  const add = (name) => {
    plugins.set(name, new PluginState(name, {}))
    plugins.get(name).recorder.counters.requests = 1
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
