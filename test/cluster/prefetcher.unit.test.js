import { expect, test, vi } from 'vitest'
import { Prefetcher } from '../../src/cluster/prefetcher.js'

const GB = 2 ** 30

test('fetching ahead stops short of the last gigabyte, and goes on once there is room', async () => {
  const fetched = []
  let free = 1.5 * GB
  async function fetchAhead({ name }) {
    fetched.push(name)
    free -= 0.4 * GB
    return true
  }
  const catalog = { names: () => ['a', 'b', 'c'], find: (name) => ({ name }), subscribe() {} }
  const freeBytes = vi.fn(async () => free)
  const prefetcher = new Prefetcher(catalog, { freeBytes }, { fetchAhead })
  prefetcher.resume()
  await vi.waitUntil(() => freeBytes.mock.calls.length === 3)
  expect(fetched).toEqual(['a', 'b'])

  free = 2 * GB
  await expect.poll(() => prefetcher.resume() ?? fetched).toEqual(['a', 'b', 'c'])
})
