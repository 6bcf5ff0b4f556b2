import { describe, expect, test } from 'vitest'
import { CpuPriority } from '../../src/supervisor/monitor/cpu-priority.js'

/** Ticks of 20 ms from `from` to `to`. Gives the times at which the judgement changed. */
function changes(priority, { from = 0, to, cpuMs, loading = false, each }) {
  const times = []
  for (let now = from + 20; now <= to; now += 20) {
    priority.noteCpu(cpuMs)
    each?.()
    if (priority.update(now, loading)) times.push(now)
  }
  return times
}

describe('the rule', () => {
  test('a whole core with nothing to show for it yields once 100 ms are owed', () => {
    const priority = new CpuPriority(false, 0)
    expect(changes(priority, { to: 5000, cpuMs: 20 })).toEqual([140])
    expect(priority.lowPriority).toBe(true)
  })

  test('a quarter of a core is free', () => {
    expect(changes(new CpuPriority(false, 0), { to: 60_000, cpuMs: 5 })).toEqual([])
    expect(changes(new CpuPriority(false, 0), { to: 60_000, cpuMs: 6 })).toEqual([2020])
  })

  test.each([
    ['noteResponse', 2, 1],
    ['noteChunk', 30, 20],
  ])('%s pays for CPU', (note, enough, tooFew) => {
    const run = (count) => {
      const priority = new CpuPriority(false, 0)
      const each = () => Array.from({ length: count }, () => priority[note]())
      return changes(priority, { to: 5000, cpuMs: 20, each })
    }
    expect([run(enough), run(tooFew)]).toEqual([[], [420]])
  })

  test('idle time and responses cannot be saved up', () => {
    const priority = new CpuPriority(false, 0)
    changes(priority, { to: 10_000, cpuMs: 0, each: () => priority.noteResponse() })
    expect(changes(priority, { from: 10_000, to: 11_000, cpuMs: 20 })).toEqual([10_140])
  })

  test('loading may owe 3 s, which is forgiven when it ends', () => {
    expect(changes(new CpuPriority(false, 0), { to: 5000, cpuMs: 20, loading: true })).toEqual([4020])
    const priority = new CpuPriority(false, 0)
    changes(priority, { to: 2000, cpuMs: 20, loading: true })
    priority.noteLoaded()
    expect(changes(priority, { from: 2000, to: 3000, cpuMs: 0 })).toEqual([])
  })

  test('a pardon comes 30 s after the last excess', () => {
    const priority = new CpuPriority(false, 0)
    changes(priority, { to: 1000, cpuMs: 20 })
    expect(changes(priority, { from: 1000, to: 40_000, cpuMs: 0 })).toEqual([31_000])
    expect(changes(new CpuPriority(true, 0), { to: 40_000, cpuMs: 0 })).toEqual([30_000])
  })
})
