import { expect, test } from 'vitest'
import { GatewayTurns } from '../../src/util/fairness/gateway-turns.js'

const begun = (turns, tenant, count) =>
  Array.from({ length: count }, () => turns.mayBegin(tenant)).filter(Boolean).length

test('a tenant is rationed unless it has long had the gateway to itself, and a plugin with no tenant never is', () => {
  const turns = new GatewayTurns()
  expect(begun(turns, 'acme', 20_000)).toBe(16)
  expect(begun(turns, 'acme', 100)).toBe(100)
  expect(begun(turns, undefined, 100)).toBe(100)
  expect(begun(turns, 'acme', 100)).toBe(0)
})
