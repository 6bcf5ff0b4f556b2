import { readFileSync } from 'node:fs'
import { getPriority } from 'node:os'
import { setImmediate } from 'node:timers/promises'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { startHost } from '../helpers/host.js'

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

  test("a spinner's niceness rises by 4, and it still answers", async () => {
    const { body: pid } = await host.invoke('spinner')
    expect(getPriority(pid)).toBe(getPriority())
    const spin = async () => {
      expect((await host.invoke('spinner?ms=1000')).body).toBe(pid)
      return getPriority(pid)
    }
    await expect.poll(spin).toBe(Math.min(19, getPriority() + 4))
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
