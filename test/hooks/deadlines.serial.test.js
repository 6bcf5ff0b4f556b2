import { setTimeout } from 'node:timers/promises'
import { beforeAll, expect, test } from 'vitest'
import { ONE_PROCESS } from '../helpers/host.js'
import { useOwnHost } from '../helpers/use-host.js'
import { outcomes, PATIENT, RELAY } from './harness.js'

const host = useOwnHost({
  functions: {
    waits: (_caller, ms) => setTimeout(ms, 'waited'),
    computes: (_caller, ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms),
  },
})
const BODIES = {
  'a-hangs': 'return new Promise(() => {})',
  'b-throws': 'throw new Error("no")',
  'c-loops': 'while (true) {}',
  'd-leaks': 'for (const kept = []; ; ) kept.push(Buffer.alloc(2 ** 20, 1))',
  'e-wrong': 'return "text"',
  'f-honest': 'return number + 1',
}
/** It never gives a result, so an answer at all shows that the deadline ended the wait, and no limit of the plugin's. */
const ENDLESS = { timeoutMs: 120_000, blockMs: 4000, memoryMb: 64 }
const warmUp = () => Promise.all(Object.keys(BODIES).map((name) => host.client.call(`acme--${name}`, 'ready')))
const kills = (plugin) => host.events({ plugin, type: 'kill' })

beforeAll(async () => {
  await host.client.putTenant('acme', { quotas: { processes: 20 } })
  for (const [name, body] of Object.entries(BODIES)) {
    const source = `export const ready = () => 1\nexport function step(number) {\n  ${body}\n}`
    await host.deploy(`acme--${name}`, source, { limits: ENDLESS, ...ONE_PROCESS })
  }
})

test.each([
  ['all', 2000, undefined],
  ['chain', 2000, ['a-hangs', 'c-loops', 'b-throws', 'e-wrong', 'f-honest']],
])(
  'in the mode %s each fault is one error with an event, and the honest plugin has its result',
  async (mode, timeoutMs, names) => {
    await host.client.putHook('step', { output: { type: 'number' }, mode, timeoutMs })
    await warmUp()
    const earlier = (await kills('acme--c-loops')).length
    const answer = await host.client.runHook('step', 1, {
      tenant: 'acme',
      plugins: names?.map((name) => `acme--${name}`),
    })
    expect(await kills('acme--c-loops')).toHaveLength(earlier)
    expect(Object.fromEntries(outcomes(answer))).toEqual({
      'acme--a-hangs': 'PLUGIN_TIMEOUT',
      'acme--b-throws': 'PLUGIN_ERROR',
      'acme--c-loops': 'PLUGIN_TIMEOUT',
      ...(mode === 'all' && { 'acme--d-leaks': 'PLUGIN_OUT_OF_MEMORY' }),
      'acme--e-wrong': 'INVALID_RESULT',
      'acme--f-honest': 2,
    })
    for (const { plugin, error } of answer.items.slice(0, -1)) {
      expect(await host.client.event(error.eventId)).toMatchObject({ plugin, request: { path: '/hooks/step' } })
    }
    // The plugin's own limits go on applying.
    await expect.poll(() => kills('acme--c-loops')).toHaveLength(earlier + 1)
    expect((await kills('acme--c-loops'))[0]).toMatchObject({
      reason: 'blocked',
      line: 3,
      request: { path: '/hooks/step' },
    })
    expect(await kills('acme--a-hangs')).toEqual([])
  },
)

test("a call that misses its caller's deadline runs on if it had started, never runs if not, and kills nothing", async () => {
  const source = `const done = []
  let go
  export const work = (name) => new Promise((resolve) => { go = resolve }).then(() => done.push(name))
  export const report = () => done
  export class Switch { press() { go() } }`
  await host.deploy('queue', source, { instances: { max: 1, concurrency: 1 } })
  const button = await host.client.objects('queue').Switch()
  for (const name of ['started', 'waited']) {
    await expect(host.client.call('queue', 'work', [name], { timeoutMs: 100 })).rejects.toMatchObject({
      status: 504,
      code: 'PLUGIN_TIMEOUT',
    })
  }
  await button.press()
  expect((await host.client.call('queue', 'report', [], PATIENT)).result).toEqual(['started'])
  expect((await host.status('queue')).counters).toMatchObject({ errors: 2, kills: 0, starts: 1 })
  await host.client.release(button)
})

test("a function that holds the host's thread gets no other plugin killed", async () => {
  await host.client.put('asker', { policy: { functions: ['computes'] } })
  await host.deploy('asker', RELAY)
  await host.deploy('worker', RELAY, { limits: { blockMs: 120 }, ...ONE_PROCESS })
  const run = async (name, source) => (await host.client.call(name, 'run', [source])).result
  // A ping that meets one of these short stretches is answered while the host cannot read the answer.
  const working = run(
    'worker',
    `{
      for (globalThis.working = true; working; await new Promise((resolve) => setTimeout(resolve, 170))) {
        for (const until = Date.now() + 40; Date.now() < until; );
      }
      return 'done'
    }`,
  ).catch(({ code }) => code)
  await expect.poll(() => run('worker', 'globalThis.working')).toEqual({ result: true })
  await run('asker', 'Promise.all(Array.from({ length: 30 }, () => host.computes(150)))')
  await run('worker', 'working = false')
  expect(await working).toEqual({ result: 'done' })
})

test("waiting for a function is none of the plugin's time, even while the function holds the host's thread", async () => {
  await host.client.put('patient', { policy: { functions: ['waits', 'computes'] } })
  await host.deploy('patient', RELAY, {
    limits: { timeoutMs: 1000, blockMs: 100, backgroundCpuMs: 200 },
    ...ONE_PROCESS,
  })
  const run = async (source) => (await host.client.call('patient', 'run', [source])).result
  expect(await run('host.waits(1500)')).toEqual({ result: 'waited' })
  const computing = (calls, ms) =>
    run(`Promise.all(Array.from({ length: ${calls} }, () => host.computes(${ms}))).then(({ length }) => length)`)
  for (const [calls, ms] of [
    [1, 150],
    [1, 150],
    [40, 40],
    [4, 400],
  ])
    expect(await computing(calls, ms)).toEqual({ result: calls })
  expect(await run('{ for (let round = 0; round < 12; round++) await host.computes(150) }')).toEqual({})
  expect(await run('{ for (let round = 0; round < 20; round++) await host.waits(80) }')).toEqual({})
  expect(await kills('patient')).toEqual([])
  await expect(run('{ while (true) await host.computes(0) }')).rejects.toMatchObject({ code: 'PLUGIN_TIMEOUT' })
})
