import { Type } from '@sinclair/typebox'
import {
  CallRequestSchema,
  CallResultSchema,
  EvalRequestSchema,
  EvalResultSchema,
  VersionOutcomesSchema,
} from '../../contract/calls.js'
import { BulkheadError } from '../../contract/errors.js'
import { argumentsOf } from '../../invoke/arguments.js'
import { type Admin, type AdminDeps, MemberName, NameAndRef, splitRef } from '../deps.js'
import { hangUpSignal } from '../hang-up.js'

export function callRoutes(app: Admin, { catalog, invoker }: AdminDeps): void {
  app.post(
    '/plugins/:name/call/:export',
    {
      config: { scope: 'invoke' },
      schema: {
        operationId: 'callExport',
        summary: 'Call an exported function',
        params: Type.Object({ name: NameAndRef, export: MemberName }),
        body: CallRequestSchema,
        response: { 200: Type.Union([CallResultSchema, VersionOutcomesSchema]) },
      },
    },
    async ({ params, body, caller }) => {
      const { versions } = body
      const request = { ...argumentsOf(body), timeoutMs: body.timeoutMs }
      const { name, ref } = splitRef(params.name)
      if (versions === undefined) return invoker.call(caller, { name, ref }, params.export, request)
      // An unknown plugin is 404, whatever else is wrong with the call.
      catalog.get(name)
      if (ref !== undefined) throw new BulkheadError('INVALID_REQUEST', 'Give either @REF or "versions", not both.')
      return { items: await invoker.callVersions(caller, name, versions, params.export, request), next: null }
    },
  )

  app.post(
    '/eval',
    {
      config: { scope: 'eval' },
      schema: {
        operationId: 'evaluate',
        summary: 'Run source text in a fresh, restricted process',
        body: EvalRequestSchema,
        response: { 200: EvalResultSchema },
      },
    },
    ({ body, caller }, reply) => invoker.evaluate(caller, body, hangUpSignal(reply)),
  )
}
