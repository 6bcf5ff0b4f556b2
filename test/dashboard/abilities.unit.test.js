import { expect, test } from 'vitest'
import { abilitiesOf } from '../../src/dashboard/abilities.ts'

const ALL = ['read', 'invoke', 'deploy', 'eval']
const PLUGIN = { suspended: false }

const may = (token) =>
  abilitiesOf({
    scopes: ALL,
    plugins: null,
    tenant: null,
    operator: false,
    suspended: false,
    expiresAt: null,
    ...token,
  })

function offered(token, plugin = PLUGIN) {
  const { start, tryRequest, ...rest } = may(token)
  const answers = { ...rest, start: start(plugin), tryRequest: tryRequest(plugin) }
  return Object.keys(answers)
    .filter((name) => answers[name] === true)
    .join(' ')
}

test.each([
  [
    'an operator',
    { scopes: ['admin'], operator: true },
    'read seeHost listTenants manageTenants deploy runHook queueRuns seeWebhooks start tryRequest',
  ],
  ['a reader', { scopes: ['read'] }, 'read seeHost listTenants'],
  ['a limited admin', { scopes: ['admin'], plugins: ['a'] }, 'read seeHost deploy runHook queueRuns start tryRequest'],
  ['a tenant', { tenant: 'acme' }, 'read deploy runHook queueRuns start tryRequest'],
  ['a tenant that only invokes', { tenant: 'acme', scopes: ['invoke'] }, 'runHook queueRuns tryRequest'],
  ['a suspended tenant', { tenant: 'acme', suspended: true }, 'read'],
])('offers %s what its token can do', (_, token, expected) => {
  expect(offered(token)).toBe(expected)
})

test('lets nobody start or try a suspended plugin, but lets its tenant upload', () => {
  expect(offered({ tenant: 'acme' }, { suspended: true })).toBe('read deploy runHook queueRuns')
  expect(offered({ scopes: ['admin'], operator: true }, { suspended: true })).not.toMatch(/start|try/)
})

test('reads only the tenants that the token reaches', () => {
  const read = (token) => ['acme', 'acme-2', ''].filter(may(token).readTenant)
  expect(read({ tenant: 'acme' })).toEqual(['acme'])
  expect(read({ plugins: ['acme--shop'] })).toEqual([])
  expect(read({})).toContain('acme-2')
})

test('reaches only the names of its tenant and of its list', () => {
  const names = ['acme--a', 'acme--b', 'acme-2--a', 'acme', 'other--acme--a']
  const reached = (token) => names.filter((name) => may(token).whyOutOfReach(name) === undefined)
  expect(reached({})).toEqual(names)
  expect(reached({ tenant: 'acme' })).toEqual(['acme--a', 'acme--b'])
  expect(reached({ tenant: 'acme', plugins: ['acme--b'] })).toEqual(['acme--b'])
  expect(reached({ plugins: ['acme'] })).toEqual(['acme'])
})

test('makes no token that outlives its own', () => {
  const times = [999, 1000, 1001, Number.POSITIVE_INFINITY]
  const operator = { scopes: ['admin'], operator: true }
  expect(times.filter(may(operator).makeTokenUntil)).toEqual(times)
  expect(times.filter(may({ ...operator, expiresAt: new Date(1000).toISOString() }).makeTokenUntil)).toEqual([
    999, 1000,
  ])
})
