import { describe } from 'vitest'

/** Defines the same tests for both modes of the sandbox. */
export function describeEachMode(define) {
  describe('in kernel mode', { tags: ['landlock'] }, () => define('kernel'))
  describe('in basic mode', () => define('basic'))
}
