import { readdirSync, rmSync } from 'node:fs'
import { execa } from 'execa'
import { afterAll, expect, test } from 'vitest'
import { BIN, tempDir } from '../helpers/host.js'

const LAYERS = ['files', 'metadata', 'signals', 'processes', 'sockets', 'memory', 'privileges', 'parent-death']
const folder = tempDir()
afterAll(() => rmSync(folder, { recursive: true, force: true }))

test('doctor prints each layer, and leaves no file behind', { tags: ['landlock'] }, async () => {
  const { exitCode, stdout } = await doctor()
  expect(exitCode).toBe(0)
  expect(stdout).toContain('sandbox mode: kernel')
  expect([...stdout.matchAll(/^ {2}ok +(\S+)/gm)].map(([, name]) => name)).toEqual(LAYERS)
  expect(readdirSync(folder)).toEqual([])
})

test('doctor --json shows what basic mode does not stop', async () => {
  const { exitCode, stdout } = await doctor('--json', '--sandbox', 'basic')
  const { mode, layers, note } = JSON.parse(stdout)
  expect([exitCode, mode]).toEqual([0, 'basic'])
  expect(note).toContain('stops accidents, not attacks')
  const active = Object.fromEntries(layers.map((layer) => [layer.name, layer.active]))
  expect(active).toMatchObject({ files: true, processes: true, signals: false, memory: false, privileges: false })
})

test('doctor names a mode that does not exist', async () => {
  const { exitCode, stderr } = await doctor('--sandbox', 'none')
  expect(exitCode).toBe(2)
  expect(stderr).toMatch(/--sandbox.*none/)
})

function doctor(...args) {
  return execa(process.execPath, [BIN, 'doctor', ...args], { env: { TMPDIR: folder }, reject: false })
}
