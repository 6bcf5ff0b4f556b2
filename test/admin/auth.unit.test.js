import Fastify from 'fastify'
import { expect, test } from 'vitest'
import { requireToken } from '../../src/admin/auth.js'
import { Caller } from '../../src/auth/caller.js'

test('a route that declares none is refused', () => {
  const app = Fastify()
  requireToken(app, {})
  app.get('/declared', { config: { scope: 'read' } }, () => '')
  expect(() => app.get('/open', () => '')).toThrow('GET /open declares no config.scope')
})

test('a route that the table of audiences lacks is for operator tokens alone', async () => {
  const tenants = { find: () => ({ suspended: false }) }
  const identities = {
    operator: { scopes: ['admin'] },
    reader: { scopes: ['read'] },
    limited: { scopes: ['admin'], plugins: ['acme--app'] },
    tenant: { scopes: ['read'], tenant: 'acme' },
  }
  const authenticate = (name) =>
    new Caller({ plugins: null, tenant: null, expiresAt: null, ...identities[name] }, tenants)
  const app = Fastify()
  app.setErrorHandler((error, _request, reply) => reply.code(error.status).send())
  requireToken(app, { tokens: { authenticate } })
  for (const url of ['/v1/plugins/:name/added-later', '/v1/plugins/:name'])
    app.get(url, { config: { scope: 'read' } }, () => '')
  const statuses = (url, method) =>
    Promise.all(
      Object.keys(identities).map(
        async (authorization) => (await app.inject({ method, url, headers: { authorization } })).statusCode,
      ),
    )
  for (const method of ['GET', 'HEAD']) {
    expect(await statuses('/v1/plugins/acme--app/added-later', method)).toEqual([200, 403, 403, 403])
    expect(await statuses('/v1/plugins/acme--app', method)).toEqual([200, 200, 200, 200])
  }
})
