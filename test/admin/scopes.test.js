import { beforeAll, expect, test } from 'vitest'
import { SCOPES } from '../../dist/contract/tokens.js'
import { useSharedHost } from '../helpers/use-host.js'
import { fetchDocument, operationsOf } from './operations.js'

const host = useSharedHost()
let operations
let guarded

beforeAll(async () => {
  operations = operationsOf(await fetchDocument(host))
  guarded = operations.filter(({ security }) => security.length > 0)
})

test('only health and the description of the API need no token', async () => {
  const open = operations.filter((operation) => !guarded.includes(operation))
  expect(open.map(({ path }) => path).sort()).toEqual(['/docs', '/healthz', '/openapi.json', '/readyz'])
  for (const operation of open) expect(await send(operation), operation.route).toEqual([200, null])
})

test('every other route refuses a missing token and an unknown one', async () => {
  for (const operation of guarded) {
    expect(await send(operation), operation.route).toEqual([401, 'UNAUTHORIZED'])
    expect(await send(operation, 'not-a-token'), operation.route).toEqual([401, 'UNAUTHORIZED'])
  }
})

test.each(SCOPES)('routes for %s refuse all the other scopes together, and admit that one', async (scope) => {
  const wrong = await tokenWith(SCOPES.filter((other) => other !== scope && other !== 'admin'))
  const right = await tokenWith([scope])
  const own = guarded.filter(({ security }) => security[0].bearer[0] === scope)
  expect(own).not.toEqual([])
  for (const operation of own) {
    expect(await send(operation, wrong), operation.route).toEqual([403, 'FORBIDDEN'])
    // With no body and no version, most get as far as a refusal of another kind.
    expect([200, 201, 204, 400, 404, 409, 410, 422], operation.route).toContain((await send(operation, right))[0])
  }
})

async function tokenWith(scopes) {
  return (await host.api('POST', '/v1/tokens', { scopes })).body.token
}

async function send({ method, path }, token) {
  const headers = token ? { authorization: `Bearer ${token}` } : {}
  const response = await fetch(host.adminUrl + path.replace(/{\w+}/g, 'absent'), { method, headers })
  await response.arrayBuffer()
  return [response.status, response.headers.get('bulkhead-error')]
}
