import { Type } from '@sinclair/typebox'
import { ErrorGroupSchema, RequestReportSchema } from '../../../contract/history/failures.js'
import { PageOf } from '../../../contract/schema.js'
import { errorGroupsOf } from '../../../history/error-groups.js'
import { reportRequest } from '../../../history/request-report.js'
import { type Admin, type AdminDeps, NameParams, PluginName, RequestId } from '../../deps.js'
import { PastTime, readPastTime } from '../../past-time.js'
import { withoutNode } from '../../tenant-view.js'

export function failureRoutes(app: Admin, deps: AdminDeps): void {
  app.get(
    '/requests/:id',
    {
      config: { scope: 'read' },
      schema: {
        operationId: 'getRequest',
        summary: "Show a request's error, log lines and events",
        params: Type.Object({ id: RequestId }),
        querystring: Type.Object({ plugin: Type.Optional(PluginName) }),
        response: { 200: RequestReportSchema },
      },
    },
    async ({ params: { id }, query: { plugin }, caller }) => {
      if (plugin !== undefined) deps.catalog.get(plugin)
      const report = await reportRequest(id, plugin, caller, deps)
      return {
        ...report,
        failure: report.failure && withoutNode(caller, report.failure),
        logs: report.logs.map((line) => withoutNode(caller, line)),
        events: report.events.map((event) => withoutNode(caller, event)),
      }
    },
  )

  app.get(
    '/plugins/:name/errors',
    {
      config: { scope: 'read' },
      schema: {
        operationId: 'listErrors',
        summary: "List a plugin's errors, grouped by their place in the source",
        params: NameParams,
        querystring: Type.Object({ since: PastTime('Only errors from then on') }),
        response: { 200: PageOf(ErrorGroupSchema) },
      },
    },
    async ({ params: { name }, query: { since } }) => {
      deps.catalog.get(name)
      return { items: await errorGroupsOf(name, readPastTime('since', since) ?? 0, deps), next: null }
    },
  )
}
