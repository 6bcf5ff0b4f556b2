import { expect, test } from 'vitest'
import { joinPolicies, NO_POLICY } from '../../src/contract/tenants/joined-policy.js'
import { DEFAULT_TENANT } from '../../src/contract/tenants/tenant.js'

const tenantWith = (policy) => ({ ...DEFAULT_TENANT, policy: { ...DEFAULT_TENANT.policy, ...policy } })

test('the stricter bound holds, and functions and hooks are joined', () => {
  const tenant = tenantWith({
    ceilings: { memoryMb: 64, max: 2 },
    net: ['*.a.test'],
    functions: ['f'],
    requiredHooks: ['h'],
  })
  const own = {
    ceilings: { memoryMb: 128, max: 1, kvMb: 0 },
    net: [],
    access: 'token',
    sharedOrigin: true,
    functions: ['f', 'g'],
    requiredHooks: ['i'],
  }
  expect(joinPolicies(tenant, own)).toEqual({
    suspended: false,
    ceilings: { memoryMb: 64, max: 1, kvMb: 0 },
    net: [['*.a.test'], []],
    access: 'token',
    packages: [[]],
    sharedOrigin: false,
    functions: ['f', 'g'],
    requiredHooks: ['h', 'i'],
  })
})

test("a key that a plugin's policy leaves out adds no rule", () => {
  const tenant = tenantWith({ sharedOrigin: true, packages: ['@acme/*'] })
  expect(joinPolicies(tenant, {})).toEqual(joinPolicies(tenant, undefined))
  expect(joinPolicies(undefined, { suspended: true })).toEqual({ ...NO_POLICY, suspended: true })
  expect(NO_POLICY).toMatchObject({ sharedOrigin: true, packages: [], net: [], access: null })
})

test("a plugin's policy cannot lift its tenant's suspension", () => {
  expect(joinPolicies({ ...DEFAULT_TENANT, suspended: true }, { suspended: false }).suspended).toBe(true)
})
