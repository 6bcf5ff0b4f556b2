import { type Static, Type } from '@sinclair/typebox'
import { PLUGIN_NAME } from './names.js'
import { CLOSED, OneOf } from './schema.js'
import { type PluginPolicy, PluginPolicySchema } from './tenants/policy.js'
import { TENANT_ID } from './tenants/tenant-id.js'
import { SCOPES } from './tokens.js'
import { TRUST_LEVELS } from './trust.js'

export const TokenRequestSchema = Type.Object(
  {
    scopes: Type.Array(OneOf(SCOPES), { minItems: 1, maxItems: 16 }),
    plugins: Type.Optional(
      Type.Unsafe<string[] | null>({
        type: ['array', 'null'],
        items: Type.String({ pattern: PLUGIN_NAME.source }),
        minItems: 1,
        maxItems: 256,
      }),
    ),
    description: Type.Optional(Type.String({ maxLength: 200 })),
    tenant: Type.Optional(Type.Unsafe<string | null>({ type: ['string', 'null'], pattern: TENANT_ID.source })),
    expiresAt: Type.Optional(
      Type.Unsafe<string | null>({ type: ['string', 'null'], maxLength: 64, description: 'An RFC 3339 time' }),
    ),
  },
  CLOSED,
)

export const PluginPatchSchema = Type.Object(
  {
    trust: Type.Optional(OneOf(TRUST_LEVELS)),
    env: Type.Optional(
      Type.Unsafe<Record<string, string | null>>({
        type: 'object',
        additionalProperties: { type: ['string', 'null'] },
        description: 'Merged into the config; null removes a key',
      }),
    ),
    traceExceptions: Type.Optional(
      Type.Unsafe<boolean | null>({ type: ['boolean', 'null'], description: 'null leaves it to the manifest' }),
    ),
    policy: Type.Optional(
      Type.Unsafe<PluginPolicy | null>({
        ...PluginPolicySchema,
        type: ['object', 'null'],
        description: 'Changes the keys given; null removes the policy. It needs an operator token',
      }),
    ),
  },
  CLOSED,
)

export const NpmUploadSchema = Type.Object(
  { npm: Type.String({ minLength: 1, maxLength: 512, description: 'A package of the registry, as name@range' }) },
  CLOSED,
)

export const SecretRequestSchema = Type.Object({ value: Type.String() }, CLOSED)

const VersionNumber = Type.String({ minLength: 1, maxLength: 256 })

export const AliasRequestSchema = Type.Object(
  {
    version: VersionNumber,
    canary: Type.Optional(
      Type.Object({ version: VersionNumber, percent: Type.Number({ minimum: 0, maximum: 100 }) }, CLOSED),
    ),
  },
  CLOSED,
)

export type AliasRequest = Static<typeof AliasRequestSchema>
export type TokenRequest = Static<typeof TokenRequestSchema>
export type PluginPatch = Static<typeof PluginPatchSchema>
export type SecretRequest = Static<typeof SecretRequestSchema>
