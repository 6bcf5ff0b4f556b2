import { expect, test } from 'vitest'
import { ProcessCap } from '../../src/supervisor/spawn/process-cap.js'

const NO_WATCHDOG = { add() {}, delete() {} }

/** Asks for a place as a new version of `plugin`. */
function ask(cap, plugin, purpose = 'requests') {
  const place = cap.ask({ plugin, version: {}, purpose, singleUse: false })
  place.granted.catch(() => {})
  return place
}

test("one plugin's waiting starts are bounded, and keep no other plugin waiting", async () => {
  const cap = new ProcessCap(4, NO_WATCHDOG)
  const flood = Array.from({ length: 5000 }, () => ask(cap, 'flood'))
  const count = (wanted) => flood.filter(({ stage }) => stage === wanted).length
  expect([count('held'), count('asking')]).toEqual([3, 256])
  await expect(flood.at(-1).granted).rejects.toMatchObject({ code: 'OVERLOADED' })
  expect(ask(cap, 'second').stage).toBe('held')
  const third = ask(cap, 'third')
  cap.leave(flood[0])
  expect([third.stage, count('held')]).toEqual(['held', 2])
})

test('one trial load exceeds the cap, and the next waits for it however long that takes', () => {
  const cap = new ProcessCap(1, NO_WATCHDOG)
  ask(cap, 'busy')
  const trials = [ask(cap, '_upload', 'trial'), ask(cap, '_upload', 'trial')]
  const request = ask(cap, 'other')
  cap.check(performance.now() + 60_000)
  expect([...trials, request].map(({ stage }) => stage)).toEqual(['extra', 'admitted', 'left'])
  cap.leave(trials[0])
  expect(trials[1].stage).toBe('extra')
})
