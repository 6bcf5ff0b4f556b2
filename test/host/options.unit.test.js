import { expect, test } from 'vitest'
import { createHost } from '../../src/index.js'

test.each([
  [{ prot: 1 }, '"prot" is not an option. Use: host, port,'],
  [{ port: '80' }, '"port" must be a whole number from 0 to 65535'],
  [{ sandbox: 'none' }, '"sandbox" must be one of auto,'],
  [{ adminToken: '' }, '"adminToken" must be a string that is not empty'],
  [{ plugins: 'no-such-folder' }, '"plugins" must be the path of a folder that exists'],
  [{ trustProxy: 'loopback' }, '"trustProxy" must be an array'],
  [{ registry: 'registry' }, '"registry" must be an http or https URL'],
  [{ ceilings: { memory: 64 } }, '"ceilings.memory" is not an option'],
  [{ ceilings: { memoryMb: 1 } }, '"ceilings.memoryMb" must be a whole number from 8'],
  [{ ceilings: { memoryMb: undefined } }, '"ceilings.memoryMb" must be a whole number'],
])('createHost refuses %o', async (options, message) => {
  await expect(createHost({ port: 0, adminPort: 0, ...options })).rejects.toThrow(message)
})
