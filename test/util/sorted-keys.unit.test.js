import fc from 'fast-check'
import { expect, test } from 'vitest'
import { SortedKeys } from '../../src/util/sorted-keys.js'

const text = (minLength) => fc.string({ unit: fc.constantFrom('a', 'b', '-'), minLength, maxLength: 5 })
const step = fc.record({
  added: fc.array(text(1), { maxLength: 80, size: 'max' }),
  deleted: fc.array(text(1), { maxLength: 3 }),
  page: fc.record({ prefix: text(0).map((key) => key.slice(0, 2)), after: text(0), limit: fc.nat(20) }),
})

test('a page is what filtering and sorting the whole set gives', () => {
  const property = fc.property(fc.array(step, { maxLength: 6 }), (steps) => {
    const [keys, model] = [new SortedKeys(), new Set()]
    for (const { added, deleted, page } of steps) {
      for (const key of added) if (!model.has(key) && model.add(key)) keys.add(key)
      for (const key of deleted) {
        model.delete(key)
        keys.delete(key)
      }
      const wanted = [...model].sort().filter((key) => key.startsWith(page.prefix) && key > page.after)
      expect([keys.size, keys.list(page)]).toEqual([model.size, wanted.slice(0, page.limit)])
    }
  })
  fc.assert(property, { seed: 14 })
})
