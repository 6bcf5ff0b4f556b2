import { type Static, Type } from '@sinclair/typebox'
import { CLOSED, OneOf, Time } from '../schema.js'
import { TRUST_LEVELS, type Trust } from '../trust.js'
import { DEFAULT_POLICY, type Policy, PolicyPatchSchema, PolicySchema } from './policy.js'
import { TENANT_ID } from './tenant-id.js'

const MAX_QUOTA = 1_000_000_000

export const TenantId = Type.String({ pattern: TENANT_ID.source })

const Props = Type.Unsafe<Record<string, unknown>>({
  type: 'object',
  additionalProperties: true,
  description: "The operator's own JSON. Only an operator token reads it",
})

export const QuotasSchema = Type.Object({
  plugins: Type.Integer({ minimum: 0, maximum: MAX_QUOTA }),
  processes: Type.Integer({ minimum: 1, maximum: MAX_QUOTA, description: 'For each node' }),
  requestsPerSecond: Type.Unsafe<number | null>({
    type: ['number', 'null'],
    exclusiveMinimum: 0,
    maximum: MAX_QUOTA,
    description: 'For each node; null for no limit',
  }),
  storageMb: Type.Number({ minimum: 0, maximum: MAX_QUOTA, description: "Bundles, kv and runs' data" }),
  runs: Type.Integer({ minimum: 0, maximum: MAX_QUOTA, description: 'Unfinished background runs' }),
})

export const UsedSchema = Type.Object({
  plugins: Type.Integer(),
  processes: Type.Integer({ description: 'On the node that has the most' }),
  requestsPerSecond: Type.Number({ description: 'In the last whole second, on the node that had the most' }),
  storageMb: Type.Number(),
  runs: Type.Integer(),
})

export const TenantRequestSchema = Type.Object(
  {
    props: Type.Optional(Props),
    trust: Type.Optional(OneOf(TRUST_LEVELS, 'Of each new plugin, whoever uploads it')),
    suspended: Type.Optional(Type.Boolean()),
    quotas: Type.Optional(Type.Partial(QuotasSchema, CLOSED)),
    policy: Type.Optional(PolicyPatchSchema),
  },
  CLOSED,
)

export const TenantSchema = Type.Object({
  id: Type.String(),
  createdAt: Time,
  props: Type.Optional(Props),
  trust: OneOf(TRUST_LEVELS),
  suspended: Type.Boolean(),
  quotas: QuotasSchema,
  used: UsedSchema,
  policy: PolicySchema,
})

export type Quotas = Static<typeof QuotasSchema>
export type Used = Static<typeof UsedSchema>
export type TenantRequest = Static<typeof TenantRequestSchema>
export type TenantInfo = Static<typeof TenantSchema>

/** All that an operator sets of a tenant. */
export interface TenantSettings {
  props: Record<string, unknown>
  trust: Trust
  suspended: boolean
  quotas: Quotas
  policy: Policy
}

export const DEFAULT_TENANT: TenantSettings = {
  props: {},
  trust: 'restricted',
  suspended: false,
  quotas: { plugins: 20, processes: 8, requestsPerSecond: null, storageMb: 512, runs: 1000 },
  policy: DEFAULT_POLICY,
}
