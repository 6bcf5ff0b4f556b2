import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { once } from 'node:events'
import { readFileSync, statSync, truncateSync } from 'node:fs'
import { getPriority } from 'node:os'
import { join } from 'node:path'
import { execa } from 'execa'
import { afterAll, expect, onTestFinished, test } from 'vitest'
import { Builder } from '../../src/bundles/builder.js'
import { WorkerPool } from '../../src/bundles/workers/pool.js'
import { SharedPool } from '../../src/bundles/workers/shared-pool.js'
import { DEFAULT_CEILINGS } from '../../src/contract/manifest.js'
import { MB } from '../../src/contract/names.js'
import { tgzOf } from '../helpers/archives.js'
import { CODE, useBuilder } from './harness.js'

/** Every process that this one has started since the list was last emptied. */
const started = []
const note = (message) => started.push(message.process)
subscribe('child_process', note)
afterAll(() => unsubscribe('child_process', note))
const workers = () => started.filter(({ spawnargs }) => spawnargs.at(-1).endsWith(join('workers', 'main.js')))

const { build, builder, jobOf, tempDir } = useBuilder()

const task = () => ({ kind: 'build', job: { ...jobOf(CODE), ceilings: DEFAULT_CEILINGS } })

function poolOf(options) {
  started.length = 0
  const pool = new WorkerPool({ maxWorkers: 1, maxQueued: 8, niceness: 10, taskMs: 30_000, idleMs: 30_000, ...options })
  onTestFinished(() => pool.close())
  return pool
}

/** Leaves the pool with one worker, which is frozen and so never finishes a task. */
async function stall(pool) {
  await pool.run(task())
  process.kill(workers()[0].pid, 'SIGSTOP')
}

test("a tenant whose tasks hang holds one worker, and another tenant's and the operator's still run", async () => {
  started.length = 0
  const options = { maxWorkers: 1, maxQueued: 8, niceness: 0, taskMs: 100_000, idleMs: 100_000 }
  const pool = new SharedPool(options, { what: 'tasks', maxWorkers: 2, budgeted: false })
  await pool.run(task(), 'acme')
  process.kill(workers()[0].pid, 'SIGSTOP')
  const hanging = Promise.allSettled([pool.run(task(), 'acme'), pool.run(task(), 'acme')])
  onTestFinished(() => pool.close())
  const built = await Promise.all([pool.run(task(), 'other'), pool.run(task(), undefined)])
  expect(built.map(({ entry }) => entry)).toEqual(['index.js', 'index.js'])
  await pool.close()
  expect((await hanging).map(({ reason }) => reason.code)).toEqual(['OVERLOADED', 'OVERLOADED'])
})

test('workers are few, reused and niced', async () => {
  const pool = poolOf({ maxWorkers: 2 })
  const results = await Promise.all(Array.from({ length: 8 }, () => pool.run(task())))
  expect(results.map(({ entry }) => entry)).toEqual(Array(8).fill('index.js'))
  expect(workers()).toHaveLength(2)
  expect(getPriority(workers()[0].pid)).toBeGreaterThanOrEqual(10)
})

test('an idle worker ends, and the next task starts another', async () => {
  const pool = poolOf({ idleMs: 1 })
  await pool.run(task())
  await once(workers()[0], 'exit')
  expect((await pool.run(task())).entry).toBe('index.js')
  expect(workers()).toHaveLength(2)
})

test('a task past its time limit is killed', async () => {
  await expect(poolOf({ taskMs: 1 }).run(task())).rejects.toThrow('took over 0.001 s to process')
  expect(workers()[0].signalCode).toBe('SIGKILL')
})

test('a worker that dies fails only its own task', async () => {
  const pool = poolOf()
  const [first, second] = [pool.run(task()), pool.run(task())]
  process.kill(workers()[0].pid, 'SIGKILL')
  await expect(first).rejects.toMatchObject({ code: 'INTERNAL_ERROR', message: expect.stringContaining('SIGKILL') })
  expect((await second).entry).toBe('index.js')
})

test('the queue is bounded, and an abort frees a place in it or a worker', async () => {
  const pool = poolOf({ maxQueued: 1 })
  await stall(pool)
  const [running, queued] = [new AbortController(), new AbortController()]
  const [first, second] = [pool.run(task(), running.signal), pool.run(task(), queued.signal)]
  await expect(pool.run(task())).rejects.toMatchObject({ code: 'OVERLOADED', status: 503 })
  queued.abort(new Error('left the queue'))
  await expect(second).rejects.toThrow('left the queue')
  const third = pool.run(task())
  running.abort(new Error('hung up'))
  await expect(first).rejects.toThrow('hung up')
  expect(workers()[0].signalCode).toBe('SIGKILL')
  expect((await third).entry).toBe('index.js')
})

test('closing ends the workers and refuses every task', async () => {
  const pool = poolOf()
  await stall(pool)
  const outcomes = Promise.allSettled([pool.run(task()), pool.run(task())])
  await pool.close()
  expect(workers()[0].signalCode).toBe('SIGKILL')
  expect((await outcomes).map(({ reason }) => reason.code)).toEqual(['OVERLOADED', 'OVERLOADED'])
  await expect(pool.run(task())).rejects.toThrow('shutting down')
})

test('a worker exits when its host goes away', async () => {
  await poolOf().run(task())
  workers()[0].disconnect()
  expect(await once(workers()[0], 'exit')).toEqual([0, null])
})

test('an idle worker does not keep its host alive', async () => {
  const script = `
    const { Builder } = await import(${JSON.stringify(new URL('../../dist/bundles/builder.js', import.meta.url))})
    const builder = new Builder({ ceilings: ${JSON.stringify(DEFAULT_CEILINGS)} })
    console.log((await builder.build(${JSON.stringify(jobOf(CODE))})).entry)`
  const { stdout } = await execa(process.execPath, ['--input-type=module', '-e', script], { timeout: 15_000 })
  expect(stdout).toBe('index.js')
})

test('extraction does not wait for builds', async () => {
  const small = await build(CODE)
  const large = await build(tgzOf({ 'index.js': CODE, data: Buffer.alloc(2 * MB) }))
  started.length = 0
  const busy = new Builder({ ceilings: DEFAULT_CEILINGS })
  onTestFinished(() => busy.close())
  void Promise.allSettled([busy.build(jobOf(CODE)), busy.build(jobOf(CODE))])
  for (const child of workers()) process.kill(child.pid, 'SIGSTOP')
  const dir = tempDir()
  await busy.extract(small.archive.path, join(dir, 'small'))
  expect(workers()).toHaveLength(2)
  await busy.extract(large.archive.path, join(dir, 'large'))
  expect(readFileSync(join(dir, 'small/index.js'), 'utf8')).toBe(CODE)
  expect(statSync(join(dir, 'large/data')).size).toBe(2 * MB)
})

test("a damaged or missing stored archive is the store's fault", async () => {
  const { archive } = await build(CODE)
  truncateSync(archive.path, archive.size - 20)
  for (const path of [archive.path, `${archive.path}.missing`]) {
    await expect(builder.extract(path, join(tempDir(), 'copy'))).rejects.toMatchObject({ code: 'STORE_UNAVAILABLE' })
  }
})
