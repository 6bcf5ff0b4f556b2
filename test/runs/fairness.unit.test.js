import { expect, test } from 'vitest'
import { TurnOrder } from '../../src/invoke/runs/turn-order.js'
import { mayRun } from '../../src/supervisor/spawn/process-shares.js'

const of = (plugin) => ({ plugin, tenant: plugin.includes('--') ? plugin.split('--')[0] : undefined })

function turns(names, count) {
  const order = new TurnOrder()
  return Array.from({ length: count }, () => {
    const [next] = order.sort(names.map(of), [])
    order.noteTurn(next)
    return next.plugin
  })
}

test('a tenant gets one turn however many plugins it has, and its plugins share that', () => {
  expect(turns(['a--1', 'a--2', 'a--3', 'b--1'], 6)).toEqual(['a--1', 'b--1', 'a--2', 'b--1', 'a--3', 'b--1'])
})

test('a plugin with no tenant has a turn of its own, even under the name of a tenant', () => {
  expect(turns(['a--1', 'a', 'b'], 6)).toEqual(['a--1', 'a', 'b', 'a--1', 'a', 'b'])
})

test('the tenant with fewer attempts under way goes first, though it had the last turn', () => {
  const order = new TurnOrder()
  order.noteTurn(of('b--1'))
  expect(order.sort(['a--1', 'b--1'].map(of), [of('a--2')])[0].plugin).toBe('b--1')
})

test('runs take at most half of the places, and the first holder leaves some of those to the next', () => {
  let byAll = 0
  const taken = Array.from({ length: 6 }, () => {
    let byHolder = 0
    for (; mayRun({ max: 32, byHolder, byAll }); byAll++) byHolder++
    return byHolder
  })
  expect(taken).toEqual([8, 4, 2, 1, 1, 0])
})
