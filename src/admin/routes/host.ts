import { Type } from '@sinclair/typebox'
import { BulkheadError } from '../../contract/errors.js'
import { HostInfoSchema } from '../../contract/status.js'
import type { Admin, AdminDeps } from '../deps.js'

const response = { 200: Type.Object({ status: Type.String() }) }

export function hostRoutes(app: Admin, deps: AdminDeps): void {
  app.get(
    '/host',
    {
      config: { scope: 'read' },
      schema: { operationId: 'getHost', summary: 'Describe the host', response: { 200: HostInfoSchema } },
    },
    () => deps.hostInfo(),
  )
}

export function healthRoutes(app: Admin, { store, closing }: AdminDeps): void {
  app.get('/healthz', { schema: { operationId: 'getHealth', summary: 'The host is alive', response } }, () => ({
    status: 'ok',
  }))
  app.get(
    '/readyz',
    { schema: { operationId: 'getReadiness', summary: 'The host can take requests', response } },
    async () => {
      if (closing.aborted) throw new BulkheadError('OVERLOADED', 'The host is shutting down.')
      await store.ping()
      return { status: 'ok' }
    },
  )
}
