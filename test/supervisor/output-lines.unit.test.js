import { expect, test } from 'vitest'
import { LEVEL_PREFIX } from '../../src/protocol/messages.js'
import { LevelReader, LineSplitter } from '../../src/supervisor/report/output-lines.js'

const prefix = (level) => Buffer.of(LEVEL_PREFIX.escape, LEVEL_PREFIX[level])

test('levels and characters survive a read that ends at any byte', () => {
  const parts = ['ü\n', prefix('warn'), '€\n', prefix('info'), Buffer.of(LEVEL_PREFIX.escape), 'x\n']
  const bytes = Buffer.concat(parts.map((part) => Buffer.from(part)))
  for (let cut = 1; cut < bytes.length; cut++) {
    const lines = []
    const splitter = new LineSplitter(
      () => true,
      (level, text) => lines.push(`${level} ${text}`),
    )
    const reader = new LevelReader((level, piece) => splitter.push(level, piece))
    reader.push(bytes.subarray(0, cut))
    reader.push(bytes.subarray(cut))
    expect(lines).toEqual(['info ü', 'warn €', 'info \ufffdx'])
  }
})
