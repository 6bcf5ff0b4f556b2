import Fastify from 'fastify'
import { expect, test } from 'vitest'
import { requireToken } from '../../src/admin/auth.js'

test('a route that declares none is refused', () => {
  const app = Fastify()
  requireToken(app, {})
  app.get('/declared', { config: { scope: 'read' } }, () => '')
  expect(() => app.get('/open', () => '')).toThrow('GET /open declares no config.scope')
})
