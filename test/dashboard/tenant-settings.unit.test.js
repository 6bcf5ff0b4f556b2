import { expect, test } from 'vitest'
import { DEFAULT_TENANT } from '../../src/contract/tenants/tenant.ts'
import { hasRules, policyInWords } from '../../src/dashboard/tenants/policy-words.ts'
import { quotaUse, whyNoRoom } from '../../src/dashboard/tenants/quota-use.ts'
import { fieldsOf, patchOf } from '../../src/dashboard/tenants/settings-fields.ts'

const TENANT = {
  ...DEFAULT_TENANT,
  props: { customer: 7 },
  quotas: { plugins: 2, processes: 1, requestsPerSecond: 0.05, storageMb: 1.5, runs: 3 },
  used: { plugins: 2, processes: 2, requestsPerSecond: 0, storageMb: 0.0001, runs: 0 },
  policy: { ...DEFAULT_TENANT.policy, ceilings: { memoryMb: 64, kvMb: 0 }, net: ['a.example'], functions: ['orders'] },
}

const patchAfter = (edits, current = TENANT) => patchOf(fieldsOf(TENANT), { ...fieldsOf(TENANT), ...edits }, current)

test.each([
  [{}, {}],
  [{ 'quotas.plugins': '0', 'quotas.requestsPerSecond': '' }, { quotas: { plugins: 0, requestsPerSecond: null } }],
  [{ 'ceilings.memoryMb': '', 'ceilings.min': '0' }, { policy: { ceilings: { kvMb: 0, min: 0 } } }],
  [{ net: ' ' }, { policy: { net: [] } }],
  [{ netRule: 'trust' }, { policy: { net: null } }],
  [{ packages: '@a/*, b\r\n\nc' }, { policy: { packages: ['@a/*', 'b', 'c'] } }],
  [{ access: 'token', sharedOrigin: 'true' }, { policy: { access: 'token', sharedOrigin: true } }],
  [
    { trust: 'internet', props: '' },
    { trust: 'internet', props: {} },
  ],
])('sends only what was edited: %j', (edits, patch) => {
  expect(patchAfter(edits)).toEqual(patch)
})

test('keeps a ceiling that someone else set while the form was open', () => {
  const current = { ...TENANT, policy: { ...TENANT.policy, ceilings: { memoryMb: 32, max: 2 } } }
  expect(patchAfter({ 'ceilings.min': '1' }, current).policy.ceilings).toEqual({ memoryMb: 32, max: 2, min: 1 })
})

test.each(['{', '[]', 'null', '7'])('refuses the props %s', (props) => {
  expect(() => patchAfter({ props })).toThrow('Props must be a JSON object')
})

test('tells use that is under, at and over a quota, and rounds no quota', () => {
  expect(quotaUse(TENANT, 'plugins')).toEqual({ used: '2', quota: 'of 2', share: 1, level: 'full' })
  expect(quotaUse(TENANT, 'processes')).toMatchObject({ share: 1, level: 'over' })
  expect(quotaUse(TENANT, 'requestsPerSecond')).toMatchObject({ quota: 'of 0.05', level: 'under' })
  expect(quotaUse(TENANT, 'storageMb')).toMatchObject({ used: '105 B', quota: 'of 1.5 MB', level: 'under' })
  expect(quotaUse({ ...TENANT, quotas: DEFAULT_TENANT.quotas }, 'requestsPerSecond').quota).toBe('(no limit)')
})

test('finds room for a new version, but not for a new plugin, at the quota of plugins', () => {
  expect(whyNoRoom(TENANT, true)).toContain('quota of plugins')
  expect(whyNoRoom(TENANT, false)).toBeUndefined()
  expect(whyNoRoom({ ...TENANT, used: { ...TENANT.used, storageMb: 1.5 } }, false)).toContain('quota of storage')
})

test('puts into words only the keys that a policy has', () => {
  expect(policyInWords({ net: [], ceilings: { kvMb: 0 } })).toEqual({
    Limits: 'limits.kvMb is at most 0.',
    Network: 'None, whatever the trust level.',
  })
  expect(hasRules({ suspended: false })).toBe(false)
  expect(policyInWords({ functions: ['orders'] })).toEqual({ Functions: 'It may call the host functions orders.' })
})
