import { readFileSync } from 'node:fs'
import { getPriority } from 'node:os'
import { setImmediate } from 'node:timers/promises'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { CpuPriority } from '../../dist/supervisor/monitor/cpu-priority.js'
import { startHost } from '../helpers/host.js'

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

describe('in a host', () => {
  const SOURCE = `export default (request) => {
    const until = performance.now() + Number(new URL(request.url).searchParams.get('ms'))
    while (performance.now() < until);
    return Response.json(process.pid)
  }`
  const MANIFEST = { limits: { blockMs: 10_000 }, instances: { max: 1 } }
  let host
  beforeAll(async () => {
    host = await startHost()
    for (const name of ['spinner', 'busy']) await host.deploy(name, SOURCE, MANIFEST)
  })
  afterAll(() => host?.close())

  test('a plugin that works as hard as it answers keeps its priority', async () => {
    const pids = new Set()
    const caller = async () => {
      for (let count = 0; count < 100; count++) pids.add((await host.invoke('busy?ms=2')).body)
    }
    await Promise.all([caller(), caller(), caller(), caller()])
    expect([...pids].map((pid) => getPriority(pid))).toEqual([getPriority()])
  })

  test("a spinner's niceness rises by 10, and it still answers", async () => {
    const { body: pid } = await host.invoke('spinner')
    expect(getPriority(pid)).toBe(getPriority())
    const spin = async () => {
      expect((await host.invoke('spinner?ms=1000')).body).toBe(pid)
      return getPriority(pid)
    }
    await expect.poll(spin).toBe(Math.min(19, getPriority() + 10))
  })

  test('on a busy host, only a version that was just killed for spinning is paused', async () => {
    await host.deploy('twice', SOURCE, { limits: { blockMs: 2000 }, instances: { max: 1 } })
    const spinUntilKilled = async () => {
      const { body: pid } = await host.invoke('twice')
      let answer
      void host.invoke('twice?ms=20000').then(({ body }) => {
        answer = body
      })
      let pauses = 0
      // Looking without a break is what keeps the host, which shares this thread, busy.
      for (; answer === undefined; await setImmediate()) if (isPaused(pid)) pauses++
      expect(answer.code).toBe('PLUGIN_BLOCKED')
      return pauses
    }
    expect(await spinUntilKilled()).toBe(0)
    expect(await spinUntilKilled()).toBeGreaterThan(0)
  })
})

function isPaused(pid) {
  try {
    return /\) T /.test(readFileSync(`/proc/${pid}/stat`, 'latin1'))
  } catch {
    return false
  }
}
