import { type Static, Type } from '@sinclair/typebox'
import { CallContext } from '../calls.js'
import { ProblemSchema } from '../errors.js'
import { MB, PLUGIN_NAME } from '../names.js'
import { CLOSED, Nullable, OneOf, Time } from '../schema.js'
import { TENANT_ID } from '../tenants/tenant-id.js'
import { JsonSchemaOf } from './json-schema.js'

/** The runtime gives exports of these names a meaning of its own. */
export const RESERVED_EXPORTS = ['default', 'fetch', 'start', 'stop', 'then']
export const MAX_PLUGINS_IN_A_RUN = 64
/** For a run's input, and for each plugin's result. */
export const MAX_HOOK_DATA_BYTES = MB

const SettingsSchema = Type.Object({
  description: Type.String({ maxLength: 2000 }),
  input: JsonSchemaOf('the input'),
  output: JsonSchemaOf("each plugin's result"),
  examples: Type.Array(Type.Unknown(), { maxItems: 16, description: 'Inputs that each upload must get through' }),
  mode: OneOf(['all', 'chain'], 'all: each plugin gets the input, at once. chain: each gets the last good output'),
  timeoutMs: Type.Integer({ minimum: 1, maximum: 300_000, description: 'For the whole run' }),
  onError: OneOf(['skip', 'abort'], 'abort: a chain ends at its first failure'),
})

export const HookRequestSchema = Type.Partial(SettingsSchema, CLOSED)

const ItemErrorSchema = Type.Object({
  code: ProblemSchema.properties.code,
  message: Type.String(),
  eventId: Type.Optional(Type.String()),
})

export const HookCountersSchema = Type.Object(
  { calls: Type.Integer(), failures: Type.Integer() },
  { description: 'Since each node started. A run makes one call for each plugin' },
)

export const HookSchema = Type.Object({
  name: Type.String(),
  ...SettingsSchema.properties,
  createdAt: Time,
  counters: HookCountersSchema,
})

export const HookPluginSchema = Type.Object({
  plugin: Type.String(),
  version: Type.String(),
  tenant: Nullable(Type.String()),
  stopped: Type.Boolean({ description: 'It is stopped or suspended' }),
  counters: HookCountersSchema,
  lastError: Nullable(Type.Object({ ...ItemErrorSchema.properties, at: Time })),
})

export const HookRunRequestSchema = Type.Object(
  {
    input: Type.Optional(Type.Unknown()),
    tenant: Type.Optional(Type.Unsafe<string | null>({ type: ['string', 'null'], pattern: TENANT_ID.source })),
    plugins: Type.Optional(
      Type.Array(Type.String({ pattern: PLUGIN_NAME.source }), {
        maxItems: MAX_PLUGINS_IN_A_RUN,
        description: 'Only these, in this order',
      }),
    ),
    context: CallContext,
  },
  CLOSED,
)

export const HookRunSchema = Type.Object({
  ok: Type.Boolean({ description: 'No plugin failed' }),
  output: Type.Optional(Type.Unknown({ description: "A chain's last good value" })),
  items: Type.Array(
    Type.Object({
      plugin: Type.String(),
      version: Nullable(Type.String()),
      durationMs: Type.Number(),
      result: Type.Optional(Type.Unknown()),
      error: Type.Optional(ItemErrorSchema),
    }),
  ),
})

export type HookSettings = Static<typeof SettingsSchema>
export type HookRequest = Static<typeof HookRequestSchema>
export type HookInfo = Static<typeof HookSchema>
export type HookCounters = Static<typeof HookCountersSchema>
export type HookPlugin = Static<typeof HookPluginSchema>
export type HookRunRequest = Static<typeof HookRunRequestSchema>
export type HookError = Static<typeof ItemErrorSchema>

/** What one plugin made of a run. `version` is null for a plugin that could not run. */
export type HookItem<Output = unknown> = { plugin: string; version: string | null; durationMs: number } & (
  | { result: Output; error?: undefined }
  | { result?: undefined; error: HookError }
)

export interface HookRun<Output = unknown> {
  /** No plugin failed. */
  ok: boolean
  /** Only for a chain: its last good value, which is the input if there was none. */
  output?: Output
  items: HookItem<Output>[]
}

export const DEFAULT_HOOK: HookSettings = {
  description: '',
  input: {},
  output: {},
  examples: [],
  mode: 'all',
  timeoutMs: 1000,
  onError: 'skip',
}
