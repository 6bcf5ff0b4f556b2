import fc from 'fast-check'
import { expect, test } from 'vitest'
import { csv } from '../../src/cli/output/csv.js'
import { plainText } from '../../src/dashboard/format.js'
import { pointsOf } from '../../src/dashboard/history/series.js'
import { LatencyCounts } from '../../src/util/history/latency-counts.js'
import { logsToCut } from '../../src/util/history/log-bounds.js'

const SEEDED = { seed: 16, numRuns: 200 }
const MB = 2 ** 20

test('percentiles of stored and merged histograms are at most 9.1% above those of all the latencies', () => {
  const latencies = fc.array(fc.double({ min: 0.125, max: 900_000, noNaN: true }), { minLength: 1, maxLength: 150 })
  const property = fc.property(fc.array(latencies, { minLength: 1, maxLength: 4 }), (parts) => {
    const merged = new LatencyCounts()
    for (const part of parts) {
      const counts = new LatencyCounts()
      for (const ms of part) counts.add(ms)
      merged.mergeEncoded(counts.encode())
    }
    const all = parts.flat().sort((a, b) => a - b)
    for (const percent of [50, 99]) {
      const exact = all[Math.ceil((all.length * percent) / 100) - 1]
      const found = merged.percentile(percent)
      expect(found).toBeGreaterThanOrEqual(exact * (1 - 1e-12))
      expect(found).toBeLessThanOrEqual(exact * 1.091 + 0.001)
    }
  })
  fc.assert(property, SEEDED)
  expect(new LatencyCounts().percentile(50)).toBeNull()
})

test('a cut leaves at most 28 MB of logs, and takes nothing from a log that has less than an equal share', () => {
  const log = fc.record({ tenant: fc.constantFrom(undefined, 'a', 'b'), bytes: fc.integer({ min: 200, max: MB }) })
  const property = fc.property(fc.array(log, { minLength: 40, maxLength: 200, size: 'max' }), (logs) => {
    const allowed = new Map(logsToCut(logs))
    expect(logs.reduce((sum, one) => sum + (allowed.get(one) ?? one.bytes), 0)).toBeLessThanOrEqual(28 * MB)
    for (const [{ tenant }, bytes] of allowed) {
      expect(bytes).toBeGreaterThanOrEqual(
        Math.floor((28 * MB) / 3 / logs.filter((one) => one.tenant === tenant).length) - 1,
      )
    }
  })
  fc.assert(property, SEEDED)
})

test.each([
  ['=1+1', "'=1+1"],
  ['+1', "'+1"],
  ['-1', "'-1"],
  [-1, "'-1"],
  ['@SUM(A1)', "'@SUM(A1)"],
  [' =1', "' =1"],
  ['\t=1', "'  =1"],
  ['＝1', "'＝1"],
  ['a,=1', '"a,=1"'],
  ['a;=1', `"a;'=1"`],
  ['a",=1', '"a"",=1"'],
  ['a\n=1', 'a\\n=1'],
  ['acme--shop', 'acme--shop'],
  [1.5, '1.5'],
  [null, ''],
])('%j is no formula in CSV', (value, cell) => {
  expect(csv([[value, 0]])).toBe(`${cell},0`)
})

test.each([
  ['\x1b[31;1mred\x1b[0m \x1b[38;2;1;2;3mtrue\x1b[39m', 'red true'],
  ['\x1b[2K\x1b[1G\x1b[?25lspinner\r', 'spinner'],
  ['\x1b]8;;https://a.example\x07link\x1b]8;;\x1b\\', 'link'],
  ['\x1b(B\x9b32mgreen\x07\x1b', 'green'],
  ['[31m a\tb\nc é 😀', '[31m a\tb\nc é 😀'],
])('the dashboard shows %j without its codes', (text, plain) => {
  expect(plainText(text)).toBe(plain)
})

test("a chart has every step of its range, with the deploys in each, though the browser's clock is behind", () => {
  const items = [{ at: '2030-01-02T10:00:00.000Z' }, { at: '2030-01-02T12:00:00.000Z' }]
  const deploys = [{ at: '2030-01-02T10:59:59.000Z' }, { at: '2030-01-02T11:00:00.000Z', failed: true }]
  const points = pointsOf('day', items, deploys, Date.parse('2030-01-02T11:58Z'))
  expect(points).toHaveLength(24)
  expect(points.slice(-3)).toMatchObject([
    { used: items[0], deploys: [deploys[0]], seconds: 3600 },
    { used: undefined, deploys: [] },
    { used: items[1] },
  ])
})
