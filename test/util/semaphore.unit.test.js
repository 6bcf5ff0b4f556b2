import { expect, test } from 'vitest'
import { Semaphore } from '../../src/util/semaphore.js'

test('the line of waiters is bounded, and one that leaves makes room', async () => {
  const semaphore = new Semaphore(1, 1, 'Full.')
  const release = await semaphore.take()
  const caller = new AbortController()
  const left = semaphore.take(caller.signal)
  await expect(semaphore.take()).rejects.toMatchObject({ code: 'OVERLOADED' })
  caller.abort(new Error('left'))
  await expect(left).rejects.toThrow('left')
  const next = semaphore.take()
  release()
  await expect(next).resolves.toBeTypeOf('function')
})
