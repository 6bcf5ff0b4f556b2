import { fileURLToPath } from 'node:url'
import { execa } from 'execa'
import { expect, test } from 'vitest'
import { tempDir } from '../store/open.js'

const script = (path) => fileURLToPath(new URL(path, import.meta.url))

test('five SIGKILLs during uploads lose nothing acknowledged and show nothing partial', async () => {
  const { stdout } = await execa(process.execPath, [script('../../bench/upload-kills.js'), '5'])
  expect(stdout).toMatch(/5 kills.*\n.*none lost, none partial/)
})

test.each([
  ['full', ['-rm', 'sh', '-c', 'mount -t tmpfs -o size=8m tmpfs "$2" && exec "$0" "$@"']],
  // As this user the host has no privilege, so that the modes of its folders bind it even when root runs the test.
  ['read-only', ['--map-user=1000', '--map-group=1000']],
])('on a %s disk plugins go on, and a runaway gets its 504', { tags: ['user-namespaces'] }, async (state, flags) => {
  const args = [process.execPath, script('../store/fixtures/kills-on-bad-disk.js'), tempDir(), state]
  expect((await execa('unshare', [...flags, ...args])).stdout).toBe('recovered')
})

test('a full disk gives clear errors and no damage', { tags: ['user-namespaces'] }, async () => {
  // The mount exists only in the child's own namespace, and goes with it.
  const onTinyDisk = 'mount -t tmpfs -o size=8m tmpfs "$2" && exec "$0" "$1" "$2"'
  const args = [process.execPath, script('../store/fixtures/full-disk.js'), tempDir()]
  const { stdout } = await execa('unshare', ['-rm', 'sh', '-c', onTinyDisk, ...args])
  expect(stdout).toBe('recovered')
})
