import swagger from '@fastify/swagger'
import Fastify from 'fastify'
import { CallResultSchema, LeaseSchema, VersionOutcomeSchema } from '../../contract/calls.js'
import { PluginErrorSchema, ProblemSchema } from '../../contract/errors.js'
import { EventSchema, LogLineSchema } from '../../contract/events.js'
import { ErrorGroupSchema, FailedRequestSchema, RequestReportSchema } from '../../contract/history/failures.js'
import { HealthSchema } from '../../contract/history/health.js'
import { UsageSchema } from '../../contract/history/usage.js'
import { HookRunSchema, HookSchema } from '../../contract/hooks/hook.js'
import { FunctionSchema } from '../../contract/hooks/host-function.js'
import { KvEntrySchema } from '../../contract/kv.js'
import { ManifestSchema } from '../../contract/manifest.js'
import { RunSchema } from '../../contract/runs/run.js'
import { WebhookSchema } from '../../contract/runs/webhook.js'
import { HostInfoSchema, InstanceStatusSchema, PluginStatusSchema, VersionSchema } from '../../contract/status.js'
import { TenantRequestSchema, TenantSchema } from '../../contract/tenants/tenant.js'
import { NewTokenSchema, TokenSchema, WhoamiSchema } from '../../contract/tokens.js'
import { VERSION } from '../../util/version.js'
import { describeRoute, type Route, tagOf } from './operation.js'
import type { ApiDocument, Operation } from './types.js'

const NAMED_SCHEMAS = {
  CallResult: CallResultSchema,
  ErrorGroup: ErrorGroupSchema,
  Event: EventSchema,
  FailedRequest: FailedRequestSchema,
  Health: HealthSchema,
  Hook: HookSchema,
  HookRun: HookRunSchema,
  HostFunction: FunctionSchema,
  HostInfo: HostInfoSchema,
  InstanceStatus: InstanceStatusSchema,
  KvEntry: KvEntrySchema,
  Lease: LeaseSchema,
  LogLine: LogLineSchema,
  Manifest: ManifestSchema,
  NewToken: NewTokenSchema,
  PluginError: PluginErrorSchema,
  PluginStatus: PluginStatusSchema,
  Problem: ProblemSchema,
  RequestReport: RequestReportSchema,
  Run: RunSchema,
  Tenant: TenantSchema,
  TenantRequest: TenantRequestSchema,
  Token: TokenSchema,
  Usage: UsageSchema,
  Version: VersionSchema,
  VersionOutcome: VersionOutcomeSchema,
  Webhook: WebhookSchema,
  Whoami: WhoamiSchema,
}

/**
 * Loading @fastify/swagger would slow every start for a document that few hosts are asked for. So it is registered
 * not on the admin app but here, on demand, on an app that has the same routes and never listens.
 */
export async function buildDocument(routes: Route[]): Promise<ApiDocument> {
  const app = Fastify()
  app.setValidatorCompiler(() => () => true).setSerializerCompiler(() => String)
  await app.register(swagger, {
    convertConstToEnum: false,
    openapi: {
      openapi: '3.1.0',
      info: {
        title: 'Bulkhead admin API',
        version: VERSION,
        description: "Deploys, calls and observes plugins. HTTP requests to a plugin go to the gateway's port instead.",
      },
      servers: [{ url: '/' }],
      tags: [...new Set(routes.map(tagOf))].map((name) => ({ name })),
      components: {
        securitySchemes: {
          bearer: { type: 'http', scheme: 'bearer', description: 'An API token. The scope admin implies all others.' },
        },
        schemas: NAMED_SCHEMAS as Record<string, object>,
      },
    },
  })
  for (const route of routes) app.route({ ...route, schema: describeRoute(route), handler: () => {} })
  await app.ready()
  const document = app.swagger() as ApiDocument
  for (const operation of Object.values(document.paths).flatMap(Object.values<Operation>)) amend(operation)
  return withReferences(document)
}

function amend(operation: Operation): void {
  const { parameters = [], requestBody } = operation
  // A generated client takes its arguments in this order.
  operation.parameters = parameters.toSorted((a, b) => Number(b.in === 'path') - Number(a.in === 'path'))
  // Swagger calls every body required, but a missing JSON body is validated as `{}`.
  const json = requestBody?.content['application/json']?.schema
  if (requestBody && json && !json.required?.length) requestBody.required = false
}

/** A copy in which named schemas are references. They are matched by content, since TypeBox copies what it wraps. */
function withReferences(document: ApiDocument): ApiDocument {
  const { schemas } = document.components
  const names = new Map(Object.entries(schemas).map(([name, schema]) => [JSON.stringify(schema), name]))
  const text = JSON.stringify(document, function (this: unknown, _key, value: unknown) {
    const name = this !== schemas && typeof value === 'object' ? names.get(JSON.stringify(value)) : undefined
    return name ? { $ref: `#/components/schemas/${name}` } : value
  })
  return JSON.parse(text)
}
