import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { PathWatcher } from '../../src/deploy/watch/path-watcher.js'
import { takeSnapshot } from '../../src/deploy/watch/snapshot.js'
import { Mutex } from '../../src/util/mutex.js'
import { tempDir } from '../helpers/temp.js'

vi.mock('../../src/deploy/watch/snapshot.js', { spy: true })
const real = await vi.importActual('../../src/deploy/watch/snapshot.js')

test('a save that comes while the files are being read does not wait for the next poll', async () => {
  const folder = tempDir()
  const file = join(folder, 'index.js')
  writeFileSync(file, 'one')
  const onSettled = vi.fn(async () => 'handled')
  const watcher = new PathWatcher(file, {
    settleMs: 1,
    pollMs: 3_600_000,
    pollMsPerEntry: 0,
    mutex: new Mutex(),
    onSettled,
  })
  onTestFinished(() => {
    watcher.close()
    rmSync(folder, { recursive: true })
  })
  takeSnapshot.mockImplementationOnce(real.takeSnapshot).mockImplementationOnce(async (...args) => {
    const unchanged = await real.takeSnapshot(...args)
    writeFileSync(file, 'the second save')
    watcher.markDirty()
    return unchanged
  })
  await watcher.start()
  await expect.poll(() => onSettled.mock.calls.length).toBe(2)
})
