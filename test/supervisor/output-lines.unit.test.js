import { expect, test } from 'vitest'
import { EXCHANGE_DIGIT, LEVEL_PREFIX } from '../../src/protocol/messages.js'
import { LevelReader, LineSplitter } from '../../src/supervisor/report/output-lines.js'

const prefix = (level) => Buffer.of(LEVEL_PREFIX.escape, LEVEL_PREFIX[level])
const digit = (value) => Buffer.of(LEVEL_PREFIX.escape, EXCHANGE_DIGIT.zero + value)

test('levels, exchanges and characters survive a read that ends at any byte', () => {
  const parts = [
    'ü\n',
    digit(1),
    digit(63),
    prefix('warn'),
    '€\n',
    prefix('info'),
    Buffer.of(LEVEL_PREFIX.escape),
    'x\n',
  ]
  const bytes = Buffer.concat(parts.map((part) => Buffer.from(part)))
  for (let cut = 1; cut < bytes.length; cut++) {
    const lines = []
    const splitter = new LineSplitter(
      () => true,
      (level, text, _bytes, id) => lines.push(`${level} ${id} ${text}`),
    )
    const reader = new LevelReader((...piece) => splitter.push(...piece))
    reader.push(bytes.subarray(0, cut))
    reader.push(bytes.subarray(cut))
    expect(lines).toEqual(['info 0 ü', 'warn 127 €', 'info 0 \ufffdx'])
  }
})
