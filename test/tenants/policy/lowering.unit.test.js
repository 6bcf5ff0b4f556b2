import fc from 'fast-check'
import { expect, test } from 'vitest'
import { isGranted } from '../../../src/capabilities/net/grants.js'
import { DEFAULT_CEILINGS } from '../../../src/contract/manifest.js'
import { firstBeyond, intersectNet } from '../../../src/contract/manifest-checks/net-overlap.js'
import { canonicalHost, parseNetRule } from '../../../src/contract/net-rule.js'
import { resolveManifest } from '../../../src/contract/resolve-manifest.js'
import { joinPolicies, NO_POLICY } from '../../../src/contract/tenants/joined-policy.js'
import { lowerManifest } from '../../../src/contract/tenants/lowered-manifest.js'
import { DEFAULT_TENANT } from '../../../src/contract/tenants/tenant.js'

const NAMES = [
  'a.test',
  'A.Test.',
  'a.test..',
  'b.a.test',
  'c.b.a.test',
  'ba.test',
  'test',
  'bü.test',
  'xn--b-eha.test',
]
const ADDRESSES = ['10.0.0.1', '0xa.1', '[::1]', '[0:0::1]', '[::ffff:10.0.0.1]']
const PORTS = [80, 443, 8080]
const PATTERNS = ['*', ...NAMES, ...NAMES.map((name) => `*.${name}`), '*.0.0.0.1', ...ADDRESSES]
const ENTRIES = [...PATTERNS.flatMap((host) => [host, `${host}:80`, `${host}:0443`]), '::1']
const HOSTS = [...NAMES, ...NAMES.map((name) => `z.${name}`), 'other.example', ...ADDRESSES].map(canonicalHost)
const TARGETS = [...new Set(HOSTS)].flatMap((host) => PORTS.map((port) => [host, port]))

const lists = fc.array(fc.constantFrom(...ENTRIES), { maxLength: 5 })
const granted = (entries) => TARGETS.filter(([host, port]) => isGranted(entries, host, port))
const resolve = (input, policyCeilings) => resolveManifest(input, DEFAULT_CEILINGS, { policyCeilings })
const lower = (input, policy) => lowerManifest(resolve(input), joinPolicies(undefined, policy))

test.each([
  [['*'], ['api.example.com:443'], ['api.example.com:443']],
  [['*:443'], ['*.example.com', '::1', 'db.test:5432'], ['*.example.com:443', '[::1]:443']],
  [['API.example.com.'], ['*.example.com'], ['API.example.com.']],
  [['example.com', 'badexample.com'], ['*.example.com'], []],
  [['*.example.com'], ['*.eu.example.com:443', 'example.com'], ['*.eu.example.com:443']],
  [['*'], [], []],
  [['*'], ['https://example.com/'], []],
])('%j under %j is %j', (asked, allowed, expected) => {
  expect(intersectNet(asked, allowed)).toEqual(expected)
})

test('the lowered net grants exactly what the manifest and both policies grant', () => {
  const property = fc.property(lists, lists, lists, (asked, ofTenant, own) => {
    const tenant = { ...DEFAULT_TENANT, policy: { ...DEFAULT_TENANT.policy, net: ofTenant } }
    const policy = joinPolicies(tenant, { net: own })
    const { net } = lowerManifest(resolve({ permissions: { net: asked } }), policy).permissions
    expect(net.every(parseNetRule)).toBe(true)
    const inBoth = ([host, port]) => isGranted(ofTenant, host, port) && isGranted(own, host, port)
    expect(granted(net)).toEqual(granted(asked).filter(inBoth))
  })
  fc.assert(property, { seed: 14, numRuns: 500 })
})

test('an upload is beyond a list exactly when it would be granted something that the list is not', () => {
  const property = fc.property(lists, lists, (asked, allowed) => {
    const exceeds = (entry) => granted([entry]).some(([host, port]) => !isGranted(allowed, host, port))
    // No host that a plugin can name ends in an address, so this pattern grants nothing.
    const meaningful = asked.filter((entry) => !entry.startsWith('*.0.'))
    expect(firstBeyond(meaningful, allowed)).toBe(meaningful.find(exceeds))
  })
  fc.assert(property, { seed: 14, numRuns: 500 })
})

test('limits and instances come down to their ceilings and never go up', () => {
  const ceilings = { memoryMb: 64, timeoutMs: 60_000, max: 2, connections: 8, kvMb: 0 }
  const { limits, instances, access } = lower({ instances: { min: 3 } }, { ceilings, access: 'token' })
  expect(limits).toMatchObject({ memoryMb: 64, timeoutMs: 10_000, connections: 8, kvMb: 0 })
  expect([instances.min, instances.max, access]).toEqual([2, 2, 'token'])
  expect(lower({}, { ceilings: { connections: 512 } })).toEqual(resolve({}))
  expect(lower({ limits: { connections: 1000 } }, { ceilings: { connections: 512 } }).limits.connections).toBe(512)
})

test('the stored manifest is left as it is', () => {
  const stored = resolve({ permissions: { net: ['*'] } })
  lowerManifest(stored, joinPolicies(undefined, { ceilings: { connections: 1, max: 1 }, net: [], access: 'token' }))
  expect(stored).toEqual(resolve({ permissions: { net: ['*'] } }))
  expect(lowerManifest(stored, NO_POLICY)).toBe(stored)
})

test("a policy's ceiling refuses what was written, and the lowest ceiling is the one named", () => {
  expect(resolve({}, { memoryMb: 64 })).toEqual(resolve({}))
  expect(resolve({ limits: { memoryMb: 64 } }, { memoryMb: 64 }).limits.memoryMb).toBe(64)
  expect(() => resolve({ limits: { memoryMb: 9999 } }, { memoryMb: 64 })).toThrow(/9999.*64.*policy.ceilings.memoryMb/)
  expect(() => resolve({ limits: { memoryMb: 9999 } }, { memoryMb: 4096 })).toThrow("host's ceiling of 2048")
  expect(() => resolve({ instances: { min: 3 } }, { max: 2 })).toThrow(/instances.min is 3.*policy.ceilings.max/)
})
