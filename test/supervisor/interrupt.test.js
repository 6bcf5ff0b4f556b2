import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { expect, onTestFinished, test } from 'vitest'
import { interruptIsUnderWay } from '../../dist/sandbox/measure/interrupt.js'

const SPIN = 'require("node:fs").writeSync(1, "ready"); for (const end = Date.now() + 60_000; Date.now() < end; );'
const SHELL_SPIN = ['bash', '-c', 'echo ready; while ((SECONDS < 60)); do :; done']

async function start([file, ...args]) {
  const child = spawn(file, args, { stdio: ['ignore', 'pipe', 'inherit'] })
  onTestFinished(() => child.kill('SIGKILL'))
  await once(child.stdout, 'data')
  return child
}

test('a SIGINT is under way while it has not been delivered to a process that runs', async () => {
  const child = await start(['env', '--block-signal=INT', ...SHELL_SPIN])
  await expect.poll(() => interruptIsUnderWay(child.pid)).toBe(false)
  child.kill('SIGINT')
  await expect.poll(() => interruptIsUnderWay(child.pid)).toBe(true)
  child.kill('SIGSTOP')
  await expect.poll(() => interruptIsUnderWay(child.pid)).toBe(false)
})

test('it may be under way while a thread other than the main one wants a core', async () => {
  const inWorker = `new (require('node:worker_threads').Worker)(${JSON.stringify(SPIN)}, { eval: true })`
  const [main, worker] = await Promise.all([SPIN, inWorker].map((code) => start([process.execPath, '-e', code])))
  await expect.poll(() => interruptIsUnderWay(main.pid)).toBe(false)
  await expect.poll(() => interruptIsUnderWay(worker.pid)).toBe(true)
  worker.kill('SIGKILL')
  await once(worker, 'exit')
  expect(interruptIsUnderWay(worker.pid)).toBe(false)
})
