import { setImmediate } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { LoopTurns } from '../../src/util/fairness/loop-turns.js'

test('work that must happen waits for its turn, or runs at once when the line is full', async () => {
  const turns = new LoopTurns(1, 1)
  const done = []
  for (const name of [1, 2, 3]) turns.run('a', () => done.push(name))
  expect(done).toEqual([1, 3])
  await setImmediate()
  expect(done).toEqual([1, 3, 2])
})

test("a tenant's surplus begins in later turns and in order, and holds up no other tenant", async () => {
  const turns = new LoopTurns(2, 3)
  const begun = []
  const arrive = (name) => (turns.mayBegin(name[0]) ? begun.push(name) : turns.later(name[0], () => begun.push(name)))
  for (const name of ['a1', 'a2', 'a3', 'a4', 'a5', 'b1']) arrive(name)
  expect(() => arrive('a6')).toThrow('"a" already has 3 requests waiting')
  expect(begun.splice(0)).toEqual(['a1', 'a2', 'b1'])
  await setImmediate()
  arrive('a7')
  expect(begun.splice(0)).toEqual(['a3', 'a4'])
  await setImmediate()
  expect(begun.splice(0)).toEqual(['a5', 'a7'])
  await setImmediate()
  expect(turns.mayBegin('a')).toBe(true)
})
