import { rmSync } from 'node:fs'
import { expect, onTestFinished, test } from 'vitest'
import { Frame } from '../../dist/protocol/frames.js'
import { readStat } from '../../dist/sandbox/measure/usage.js'
import { Sandbox } from '../../dist/sandbox/sandbox.js'
import { Link } from '../../dist/supervisor/process/process-channel.js'
import { tempDir } from '../helpers/host.js'

test('the last frames of a process are read even when a write to it fails first', async () => {
  const folder = tempDir()
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  const profile = { memoryMb: 64, scratchMb: 1, subprocess: false, addons: false }
  const sandbox = await Sandbox.open(folder, 'kernel', [])
  onTestFinished(() => sandbox.close())
  const link = await Link.open(await sandbox.launch(profile), { yielding: false, throttle() {} })
  const frames = []
  link.listener = { onFrame: (type) => frames.push(type), onBatchEnd() {}, onGarbage: (error) => frames.push(error) }
  link.writer.empty(Frame.Ping, 0)
  link.writer.empty(Frame.Stop, 0)
  link.writer.flush()
  // Nothing is read while this thread is held, so the answer is still in the socket when the process has gone.
  const pause = new Int32Array(new SharedArrayBuffer(4))
  do Atomics.wait(pause, 0, 0, 200)
  while (readStat(link.child.pid)?.zombie === false)
  link.writer.empty(Frame.Ping, 0)
  link.writer.flush()
  await link.closed
  await link.destroy()
  expect(frames).toEqual([Frame.Pong])
})
