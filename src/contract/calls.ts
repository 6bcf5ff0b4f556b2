import { type Static, Type } from '@sinclair/typebox'
import { ProblemSchema } from './errors.js'
import { LOG_LEVELS } from './events.js'
import { LimitsSchema } from './manifest.js'
import { CLOSED, OneOf, PageOf, Time } from './schema.js'
import { TenantId } from './tenants/tenant.js'

export const MAX_SOURCE_BYTES = 256 * 1024
export const DEFAULT_LEASE_MS = 60_000

const MAX_ARGS = 1000

export const MAX_CONTEXT_BYTES = 4096

export const CallContext = Type.Optional(
  Type.Unknown({
    description: 'Up to 4 KB of JSON for host functions. The plugin never sees it. Not from a tenant token',
  }),
)

export const CallArguments = {
  args: Type.Optional(Type.Array(Type.Unknown(), { maxItems: MAX_ARGS })),
  undefinedArgs: Type.Optional(
    Type.Array(Type.Integer({ minimum: 0 }), {
      maxItems: MAX_ARGS,
      description: 'The positions in args, from 0, whose null stands for undefined',
    }),
  ),
  context: CallContext,
}
const LeaseMs = Type.Optional(Type.Integer({ minimum: 10, maximum: 86_400_000 }))

export const CallRequestSchema = Type.Object(
  {
    ...CallArguments,
    versions: Type.Optional(Type.String({ maxLength: 256, description: 'A semver range' })),
    timeoutMs: Type.Optional(
      Type.Integer({ minimum: 1, maximum: 86_400_000, description: "The caller's deadline. Missing it kills nothing" }),
    ),
  },
  CLOSED,
)
export const CallResultSchema = Type.Object({ result: Type.Unknown(), version: Type.String() })

export const VersionOutcomeSchema = Type.Object({
  version: Type.String(),
  result: Type.Optional(Type.Unknown()),
  error: Type.Optional(
    Type.Object(
      {
        ...ProblemSchema.properties,
        name: Type.String(),
        message: Type.String(),
        stack: Type.Optional(Type.String()),
        cause: Type.Optional(Type.Unknown()),
      },
      { description: 'The problem, with the name, message, stack and cause of what was thrown' },
    ),
  ),
})
export const VersionOutcomesSchema = PageOf(VersionOutcomeSchema)

export const ObjectRequestSchema = Type.Object(
  { class: Type.String({ maxLength: 200 }), ...CallArguments, leaseMs: LeaseMs },
  CLOSED,
)
export const MethodRequestSchema = Type.Object(CallArguments, CLOSED)
export const RenewRequestSchema = Type.Object({ leaseMs: LeaseMs }, CLOSED)
export const LeaseSchema = Type.Object({ id: Type.String(), expiresAt: Time })
export const MethodResultSchema = Type.Object({ ...CallResultSchema.properties, ...LeaseSchema.properties })

export const EvalRequestSchema = Type.Object(
  {
    source: Type.String(),
    language: Type.Optional(OneOf(['js', 'ts'])),
    export: Type.Optional(Type.String({ maxLength: 200 })),
    ...CallArguments,
    limits: Type.Optional(Type.Partial(LimitsSchema)),
    tenant: Type.Optional(TenantId),
  },
  CLOSED,
)
export const EvalResultSchema = Type.Object({
  result: Type.Unknown(),
  logs: Type.Array(Type.Object({ level: OneOf(LOG_LEVELS), message: Type.String() })),
  durationMs: Type.Number(),
})

export type CallResult = Static<typeof CallResultSchema>
export type VersionOutcome = Static<typeof VersionOutcomeSchema>
export type Lease = Static<typeof LeaseSchema>
export type MethodResult = Static<typeof MethodResultSchema>
export type EvalRequest = Static<typeof EvalRequestSchema>
export type EvalResult = Static<typeof EvalResultSchema>
