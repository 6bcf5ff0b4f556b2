import { expect, test } from 'vitest'
import { EventIds } from '../../src/store/events/ids.js'

test('ids rise within a millisecond and when the clock is set back', () => {
  const source = new EventIds()
  const ids = [...Array.from({ length: 70_000 }, () => source.next(1000)), source.next(5), source.next(2000)]
  expect(ids.findIndex((id, index) => id.length !== 32 || id <= ids[index - 1])).toBe(-1)
})
