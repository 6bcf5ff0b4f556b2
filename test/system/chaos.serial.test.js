import { fileURLToPath } from 'node:url'
import { execa } from 'execa'
import { expect, test } from 'vitest'

const CHAOS = fileURLToPath(new URL('../../bench/chaos/run.js', import.meta.url))

test('a short chaos run breaks no invariant', async () => {
  const args = [CHAOS, '--seconds', '40', '--seed', '2', '--min-kills', '30']
  const { all, exitCode } = await execa(process.execPath, args, { all: true, reject: false })
  expect(all).toContain('violations: 0')
  expect(exitCode).toBe(0)
})
