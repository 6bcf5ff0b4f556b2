import fc from 'fast-check'
import { expect, test } from 'vitest'
import { IdTable } from '../../src/protocol/id-table.js'

// Few slots and many laps, so that ids collide, and both halves of the id space.
const anId = fc
  .tuple(fc.constantFrom(0, 2 ** 31, 2 ** 32 - 1024), fc.nat(3), fc.constantFrom(0, 1, 255))
  .map(([base, lap, slot]) => base + lap * 256 + slot)
const steps = fc.array(fc.tuple(fc.boolean(), anId), { maxLength: 150, size: 'max' })

test('behaves as a Map does', () => {
  const property = fc.property(steps, (list) => {
    const [table, map] = [new IdTable(), new Map()]
    for (const [index, [adds, id]] of list.entries()) {
      if (!adds) expect(table.delete(id)).toBe(map.delete(id))
      else if (!map.has(id)) for (const each of [table, map]) each.set(id, index)
      expect([table.size, table.has(id), table.get(id)]).toEqual([map.size, map.has(id), map.get(id)])
    }
    expect(list.map(([, id]) => table.get(id))).toEqual(list.map(([, id]) => map.get(id)))
    expect(table.values().sort()).toEqual([...map.values()].sort())
  })
  fc.assert(property, { seed: 6, numRuns: 100 })
})

test('an entry outlives thousands of later ones', () => {
  const table = new IdTable()
  table.set(1, 'stream')
  for (let id = 2; id < 5000; id++) {
    table.set(id, 'short')
    table.delete(id)
  }
  expect([table.get(1), table.size, table.values()]).toEqual(['stream', 1, ['stream']])
})
