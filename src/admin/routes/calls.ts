import { Type } from '@sinclair/typebox'
import {
  CallRequestSchema,
  CallResultSchema,
  EvalRequestSchema,
  EvalResultSchema,
  VersionOutcomesSchema,
} from '../../contract/calls.js'
import { BulkheadError } from '../../contract/errors.js'
import { callExport, callVersions } from '../../invoke/invoker.js'
import { type Admin, type AdminDeps, MemberName, NameAndRef, splitRef } from '../deps.js'
import { hangUpSignal } from '../hang-up.js'

export function callRoutes(app: Admin, { catalog, evaluate }: AdminDeps): void {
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
    async ({ params, body: { args = [], versions } }) => {
      const { name, ref } = splitRef(params.name)
      const entry = catalog.get(name)
      if (versions === undefined) return callExport(entry, ref, params.export, args)
      if (ref !== undefined) throw new BulkheadError('INVALID_REQUEST', 'Give either @REF or "versions", not both.')
      return { items: await callVersions(entry, versions, params.export, args), next: null }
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
    ({ body }, reply) => evaluate(body, hangUpSignal(reply)),
  )
}
