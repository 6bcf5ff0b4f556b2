import { expect, test } from 'vitest'
import { paint } from '../../src/cli/output/terminal.js'

test('colour needs a terminal, and no NO_COLOR', ({ onTestFinished }) => {
  const before = process.env
  onTestFinished(() => {
    process.env = before
  })
  process.env = {}
  expect(paint('red', 'x', { isTTY: true })).toBe('\x1b[31mx\x1b[39m')
  expect(paint('red', 'x', { isTTY: false })).toBe('x')
  process.env = { NO_COLOR: '1' }
  expect(paint('red', 'x', { isTTY: true })).toBe('x')
})
