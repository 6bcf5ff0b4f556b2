import { once } from 'node:events'
import { rmSync } from 'node:fs'
import { execa } from 'execa'
import { expect, onTestFinished, test } from 'vitest'
import { readStat } from '../../dist/sandbox/measure/usage.js'
import { tempDir } from '../helpers/host.js'

const SANDBOX = new URL('../../dist/sandbox/sandbox.js', import.meta.url)
const HOST = `
const { Sandbox } = await import(process.argv[1])
const sandbox = await Sandbox.open(process.argv[2], { mode: 'kernel', launcher: 'node', listenOn: [] })
const child = await sandbox.launch({ memoryMb: 64, scratchMb: 1, subprocess: false, addons: false })
child.signal('SIGSTOP')
setImmediate(() => console.log(String(child.pid)))`

test('a launcher that is paused before it has confined itself does not outlive a killed host', {
  tags: ['landlock'],
}, async () => {
  const folder = tempDir()
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  const host = execa(process.execPath, ['--input-type=module', '-e', HOST, SANDBOX.href, folder], { reject: false })
  const pid = Number.parseInt(await once(host.stdout, 'data'), 10)
  const alive = () => readStat(pid)?.zombie === false
  onTestFinished(() => alive() && process.kill(pid, 'SIGKILL'))
  expect(alive()).toBe(true)
  host.kill('SIGKILL')
  await expect.poll(alive).toBe(false)
})
