import { Command } from 'commander'
import { expect, test } from 'vitest'
import { parseExpiry } from '../../../src/cli/input/expiry.js'
import { tokenTable, whoamiDetail } from '../../../src/cli/output/token-views.js'
import { eventDetail, eventLine, eventTable } from '../../../src/cli/output/views.js'
import { nameFrom } from '../../../src/cli/project.js'
import { unsetFlag } from '../../../src/cli/tenants/policy-flags.js'
import { addTenantFlags, TENANT_KEYS, tenantRequest } from '../../../src/cli/tenants/tenant-flags.js'
import { policyDetail, tenantDetail, tenantTable } from '../../../src/cli/tenants/views.js'
import { DEFAULT_TENANT } from '../../../src/contract/tenants/tenant.js'

const NOW = Date.parse('2030-01-01T00:00:00Z')

test.each([
  ['90s', '2030-01-01T00:01:30.000Z'],
  ['15m', '2030-01-01T00:15:00.000Z'],
  ['30d', '2030-01-31T00:00:00.000Z'],
  ['2030-02-28', '2030-02-28T00:00:00.000Z'],
  ['2030-02-28T17:00+01:00', '2030-02-28T16:00:00.000Z'],
])('--expires %s is %s', (text, time) => {
  expect(parseExpiry(text, NOW)).toBe(time)
})

test.each([
  ...['30', '1M', '3x', '-1d', '', '2030-02-30', '2030-13-01', '2030-02-01T10:00'].map((text) => [
    text,
    'Give a duration',
  ]),
  ['0s', 'expired already'],
  ['2029-12-31', 'expired already'],
  [`${'9'.repeat(400)}y`, 'too far off'],
])('--expires %s is refused', (text, words) => {
  expect(() => parseExpiry(text, NOW)).toThrow(words)
})

async function requestOf(line) {
  const command = addTenantFlags(new Command().addOption(unsetFlag('', TENANT_KEYS)))
  command.exitOverride().configureOutput({ writeErr() {} })
  return tenantRequest(command.parse(line.split(' '), { from: 'user' }).opts(), async () => ({ memoryMb: 64, max: 2 }))
}

test.each([
  ['--trust internet --props {"a":1}', { trust: 'internet', props: { a: 1 } }],
  ['--plugins 0 --storage-mb 0.5', { quotas: { plugins: 0, storageMb: 0.5 } }],
  ['--runs unlimited --requests-per-second unlimited', { quotas: { runs: 1e9, requestsPerSecond: null } }],
  ['--net a.example,b.example --net c.example', { policy: { net: ['a.example', 'b.example', 'c.example'] } }],
  ['--net none --no-shared-origin', { policy: { net: [], sharedOrigin: false } }],
  ['--ceilings max=1 --ceilings kvMb=5', { policy: { ceilings: { memoryMb: 64, max: 1, kvMb: 5 } } }],
  ['--unset ceilings.memoryMb', { policy: { ceilings: { max: 2 } } }],
  ['--unset ceilings --ceilings kvMb=5', { policy: { ceilings: { kvMb: 5 } } }],
  ['--unset storage-mb,requiredHooks', { quotas: { storageMb: 512 }, policy: { requiredHooks: [] } }],
])('tenants set %s sends only that', async (line, request) => {
  expect(await requestOf(line)).toEqual(request)
})

test('every setting can be unset', async () => {
  const { suspended: _, ...defaults } = DEFAULT_TENANT
  expect(await requestOf(`--unset ${TENANT_KEYS.join(',')}`)).toEqual(defaults)
})

test.each([
  ['--processes 0', 'a whole number from 1'],
  ['--plugins 1.5', 'a whole number from 0'],
  ['--requests-per-second 0', 'above 0'],
  ['--props [1]', 'a JSON object'],
  ['--props {"id":1234567890123456789}', 'would arrive as'],
  ['--unset nets', 'requests-per-second, storage-mb'],
  ['--net none --unset net', 'Leave one of the two out'],
  ['--ceilings max=1 --unset ceilings.max', 'Leave one of the two out'],
])('tenants set %s is refused', async (line, words) => {
  await expect(requestOf(line)).rejects.toThrow(words)
})

test.each([
  ['acme--shop', 'acme', 'shop'],
  ['@scope/Acme--Shop', 'acme', 'shop'],
  ['globex--shop', 'acme', 'globex-shop'],
  ['acme--shop', undefined, 'acme-shop'],
])('a project called %s is, for the tenant %s, the plugin %s', (text, tenant, name) => {
  expect(nameFrom(text, tenant)).toBe(name)
})

test('the columns that tenants bring are left out where nothing has one', () => {
  const token = { id: 'a', scopes: ['read'], plugins: null, createdAt: 't' }
  expect(tokenTable([token])).toMatch(/^ID +SCOPES +PLUGINS +CREATED +DESCRIPTION\n/)
  expect(tokenTable([token, { ...token, expiresAt: '2001-01-01T00:00:00Z' }])).toMatch(/never\n.*Z \(expired\)/)
  const event = { id: '1', at: 't', plugin: 'a', type: 'deploy', message: 'm', actor: 'admin' }
  expect(eventTable([event])).toMatch(/^ID +TIME +PLUGIN +TYPE +MESSAGE\n/)
  expect(eventTable([{ ...event, tenant: 'acme' }])).toMatch(/deploy +admin +m/)
})

test("control characters in the host's answers are spelled out", () => {
  const bad = 'a\x1b[2J\x9b\u202e'
  const policy = { ...DEFAULT_TENANT.policy, net: [bad], ceilings: { [bad]: 1 } }
  const tenant = { ...DEFAULT_TENANT, id: bad, props: { [bad]: bad }, policy, used: DEFAULT_TENANT.quotas }
  const token = { id: bad, tenant: bad, scopes: [bad], description: bad, expiresAt: bad, suspended: true }
  const event = { id: bad, at: bad, plugin: bad, type: 'change', what: bad, actor: bad, tenant: bad, message: bad }
  for (const text of [
    tenantTable([tenant]),
    tenantDetail(tenant),
    policyDetail({ name: bad, policy }, tenant),
    tokenTable([token]),
    whoamiDetail(token),
    eventTable([event]),
    eventLine(event),
    eventDetail(event),
  ]) {
    expect(text).toContain('\\u001b')
    expect(text).not.toMatch(/(?!\n)[\p{Cc}\p{Bidi_Control}]/u)
  }
})
