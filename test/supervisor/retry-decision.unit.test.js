import { describe, expect, test } from 'vitest'
import { decideRetry } from '../../src/supervisor/terminate/retry-decision.js'

describe('the fate of a request in a process that ends', () => {
  const GET = { started: true, safe: true, repeatable: true, suspect: false, moves: 0 }

  test.each([
    ['the culprit', {}, 'this', 'blame'],
    ['a POST that had not started', { started: false, safe: false }, 'unknown', 'move'],
    ['a POST that had started', { safe: false }, 'another', 'interrupt'],
    ['a POST that may be the culprit', { safe: false }, 'unknown', 'interrupt'],
    ['an innocent GET', {}, 'another', 'move'],
    ['a GET with part of its response sent', { repeatable: false }, 'another', 'interrupt'],
    ['a GET that may be the culprit', {}, 'unknown', 'isolate'],
    ['a GET that may be the culprit again', { suspect: true }, 'unknown', 'blame'],
    ['a suspect beside a known culprit', { suspect: true }, 'another', 'isolate'],
    ['a GET that was moved four times', { moves: 4 }, 'another', 'move'],
    ['a GET that was moved five times', { moves: 5 }, 'another', 'interrupt'],
  ])('%s', (_title, request, blame, decision) => {
    expect(decideRetry({ ...GET, ...request }, blame)).toBe(decision)
  })
})
