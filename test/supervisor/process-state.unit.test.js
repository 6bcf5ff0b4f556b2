import { expect, test } from 'vitest'
import {
  afterAbandon,
  afterDrain,
  afterExcusedWait,
  afterExit,
  afterKillDecision,
  afterLoad,
  afterWorkEnds,
  isOverdue,
  publicState,
} from '../../src/supervisor/process/process-state.js'

const BLOCKED = { cause: { reason: 'blocked', limit: 100, observed: 120 } }
const OPERATOR = { cause: { reason: 'operator' } }
const STATES = {
  starting: { phase: 'starting', since: 0, excusedMs: 0 },
  ready: { phase: 'ready' },
  draining: { phase: 'draining', closeStreamsAt: 50, keepsObjects: true },
  stopping: { phase: 'stopping', since: 0, excusedMs: 0 },
  abandoned: { phase: 'abandoned' },
  killed: { phase: 'killed', decision: BLOCKED },
  exited: { phase: 'exited' },
  ended: { phase: 'ended', cause: undefined, report: undefined, countsAsFault: false },
}

test.each([
  ['loading', afterLoad, 'ready ready draining stopping abandoned killed exited ended'],
  [
    'a drain',
    (state) => afterDrain(state, 0, false),
    'starting draining draining stopping abandoned killed exited ended',
  ],
  [
    'the end of its work',
    (state) => afterWorkEnds(state, { requests: 0, objects: 0 }, 0),
    'starting ready stopping stopping abandoned killed exited ended',
  ],
  ['being abandoned', afterAbandon, 'abandoned abandoned abandoned abandoned abandoned killed abandoned ended'],
  ['a kill', (state) => afterKillDecision(state, OPERATOR), 'killed killed killed killed killed killed killed ended'],
  ['its exit', afterExit, 'exited exited exited stopping abandoned killed exited ended'],
])('the phase of a process after %s', (_event, transition, phases) => {
  expect(Object.values(STATES).map((state) => transition(state).phase)).toEqual(phases.split(' '))
})

test('the first decision to kill stands', () => {
  expect(afterKillDecision(STATES.killed, OPERATOR).decision).toBe(BLOCKED)
})

test('a second drain can shorten the first, and cannot lengthen it', () => {
  const shortened = afterDrain(STATES.draining, 10, false)
  expect(shortened).toEqual({ phase: 'draining', closeStreamsAt: 10, keepsObjects: false })
  expect(afterDrain(shortened, 99, true)).toEqual(shortened)
})

test('a draining process waits for its requests, and for its objects only if it keeps them', () => {
  const phaseWith = (keepsObjects, left) => afterWorkEnds({ ...STATES.draining, keepsObjects }, left, 0).phase
  expect(phaseWith(false, { requests: 1, objects: 0 })).toBe('draining')
  expect(phaseWith(true, { requests: 0, objects: 1 })).toBe('draining')
  expect(phaseWith(false, { requests: 0, objects: 1 })).toBe('stopping')
})

test.each(['starting', 'stopping'])('a wait is added to the time for %s, up to five times the limit', (phase) => {
  const overdue = (waitMs, now) => isOverdue(afterExcusedWait(STATES[phase], waitMs), now, 1000)
  expect([overdue(0, 1000), overdue(300, 1299), overdue(300, 1300)]).toEqual([true, false, true])
  expect([overdue(4900, 4999), overdue(4900, 5000)]).toEqual([false, true])
})

test('the status API shows four states', () => {
  expect(Object.values(STATES).map(publicState)).toEqual([
    'starting',
    'ready',
    'draining',
    ...Array(5).fill('stopping'),
  ])
})
