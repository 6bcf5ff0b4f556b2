import { rmSync } from 'node:fs'
import { expect, inject, onTestFinished, test } from 'vitest'
import { Frame } from '../../dist/protocol/frames.js'
import { readStat } from '../../dist/sandbox/measure/usage.js'
import { Sandbox } from '../../dist/sandbox/sandbox.js'
import { ProcessChannel } from '../../dist/supervisor/process/process-channel.js'
import { tempDir } from '../helpers/host.js'

test('the last frames of a process are read even when a write to it fails first', async () => {
  const folder = tempDir()
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  const profile = { memoryMb: 64, scratchMb: 1, subprocess: false, addons: false }
  const sandbox = await Sandbox.open(folder, { mode: inject('sandbox'), launcher: 'auto', listenOn: [] })
  onTestFinished(() => sandbox.close())
  const channel = await ProcessChannel.open(await sandbox.launch(profile), { lowPriority: false, throttle() {} })
  const frames = []
  channel.listener = {
    onFrame: (type) => frames.push(type),
    onBatchEnd() {},
    onProtocolError: (error) => frames.push(error),
  }
  channel.writer.empty(Frame.Ping, 0)
  channel.writer.empty(Frame.Stop, 0)
  channel.writer.flush()
  // Nothing is read while this thread is held, so the answer is still in the socket when the process has gone.
  const pause = new Int32Array(new SharedArrayBuffer(4))
  do Atomics.wait(pause, 0, 0, 200)
  while (readStat(channel.child.pid)?.zombie === false)
  channel.writer.empty(Frame.Ping, 0)
  channel.writer.flush()
  await channel.closed
  await channel.destroy()
  expect(frames).toEqual([Frame.Pong, Frame.JobStarted, Frame.JobEnded])
})
