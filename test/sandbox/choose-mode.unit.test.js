import { describe, expect, test } from 'vitest'
import { chooseMode } from '../../src/sandbox/self-test/choose-mode.js'

describe('choosing a mode', () => {
  const works = async (mode) => ({ layers: [{ name: mode, active: true, detail: '' }] })
  const noLandlock = async (mode) => (mode === 'kernel' ? { layers: [], fault: 'no Landlock' } : works(mode))

  test.each([
    ['auto', 'kernel'],
    ['kernel', 'kernel'],
    ['basic', 'basic'],
  ])('%s gives %s where all works, on any address', async (wanted, mode) => {
    expect(await chooseMode(wanted, ['0.0.0.0'], 'unused', works)).toMatchObject({ mode, layers: [{ name: mode }] })
  })

  test('auto falls back on loopback, and says why', async () => {
    const { mode, note } = await chooseMode('auto', ['127.0.0.1', '::1', 'localhost'], 'unused', noLandlock)
    expect(mode).toBe('basic')
    expect(note).toMatch(/no Landlock.*stops accidents, not attacks/)
  })

  test.each(['0.0.0.0', '::', '192.0.2.1', '127.example.com', ''])(
    'auto does not fall back on "%s"',
    async (address) => {
      await expect(chooseMode('auto', ['127.0.0.1', address], 'unused', noLandlock)).rejects.toThrow(
        `listening on ${address}. Pass --sandbox basic`,
      )
    },
  )

  test('kernel never falls back', async () => {
    await expect(chooseMode('kernel', ['127.0.0.1'], 'unused', noLandlock)).rejects.toThrow(/no Landlock.*Linux 5\.13/)
  })

  test('it is an error when no mode works', async () => {
    const broken = async () => ({ layers: [], fault: 'out of processes' })
    await expect(chooseMode('auto', [], 'unused', broken)).rejects.toThrow('can be started here: out of processes')
  })
})
