import { fileURLToPath } from 'node:url'
import { execa } from 'execa'
import { expect, test } from 'vitest'
import { tempDir } from '../store/open.js'

const script = (path) => fileURLToPath(new URL(path, import.meta.url))

test('five SIGKILLs during uploads lose nothing acknowledged and show nothing partial', async () => {
  const { stdout } = await execa(process.execPath, [script('../../bench/upload-kills.js'), '5'])
  expect(stdout).toMatch(/5 kills.*\n.*none lost, none partial/)
})

test('a full disk gives clear errors and no damage', { tags: ['user-namespaces'] }, async () => {
  // The mount exists only in the child's own namespace, and goes with it.
  const onTinyDisk = 'mount -t tmpfs -o size=8m tmpfs "$2" && exec "$0" "$1" "$2"'
  const args = [process.execPath, script('../store/fixtures/full-disk.js'), tempDir()]
  const { stdout } = await execa('unshare', ['-rm', 'sh', '-c', onTinyDisk, ...args])
  expect(stdout).toBe('recovered')
})
