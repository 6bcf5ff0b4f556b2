import { expect, test } from 'vitest'
import { HeldEvents } from '../../../src/store/events/held.js'

/** Adds `count` events with each of these fields, and gives how many of each are still held. */
function survivors(...groups) {
  const held = new HeldEvents()
  const ids = groups.map(([count, fields], group) =>
    Array.from({ length: count }, (_, index) => {
      const id = `${group}-${index}`
      held.add({ event: { id, type: 'kill', ...fields }, settle() {} })
      for (let next = held.nextToDrop(); next; next = held.nextToDrop()) held.release(next)
      return id
    }),
  )
  return ids.map((group) => group.filter((id) => held.find(id)).length)
}

test('cuts go first, and change events last', () => {
  expect(survivors([5, { type: 'change' }], [5, {}], [10_000, { type: 'cut' }])).toEqual([5, 5, 9990])
  expect(survivors([5, { type: 'change' }], [5, { type: 'cut' }], [10_000, {}])).toEqual([5, 0, 9995])
  expect(survivors([5, {}], [10_005, { type: 'change' }])).toEqual([0, 10_000])
})

test.each(['cut', 'kill', 'change'])("one tenant's flood of %s events drops none of another's", (type) => {
  const quiet = [
    [5, { type: 'cut', tenant: 'beta' }],
    [5, {}],
  ]
  expect(survivors(...quiet, [11_000, { type, tenant: 'acme' }], ...quiet)).toEqual([5, 5, 9980, 5, 5])
})

test('large events push out their own, not many small ones', () => {
  const large = { tenant: 'acme', message: 'x'.repeat(1024 * 1024) }
  expect(survivors([1000, { tenant: 'beta' }], [40, large])).toEqual([1000, 31])
})
