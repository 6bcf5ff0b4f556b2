import { afterEach, expect, test, vi } from 'vitest'
import { createClient } from '../../src/client/index.js'

const url = 'http://host.invalid'
const client = createClient({ url, token: 'token' })

afterEach(() => {
  vi.restoreAllMocks()
})

test('createClient names a bad option', () => {
  expect(() => createClient({ url: 'localhost:8081', token: 'token' })).toThrow('"url" must be')
  expect(() => createClient({ url })).toThrow('"token" must be')
})

test('awaiting or printing a proxy makes no request', async () => {
  const fetched = vi.spyOn(globalThis, 'fetch')
  const math = client.plugin('math')
  expect([(await math) === math, JSON.stringify(math), `${math}`]).toEqual([true, '{}', '[object Object]'])
  expect(fetched).not.toHaveBeenCalled()
})

test('release refuses what is not a leased object', async () => {
  await expect(client.release({})).rejects.toThrow('not a leased object')
})
