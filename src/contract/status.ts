import { type Static, Type } from '@sinclair/typebox'
import { EventSchema } from './events.js'
import { HealthSchema } from './history/health.js'
import { ManifestSchema } from './manifest.js'
import { ScheduleStatusSchema } from './runs/schedule.js'
import { Nullable, OneOf, Time } from './schema.js'
import { PluginPolicySchema } from './tenants/policy.js'
import { TRUST_LEVELS } from './trust.js'

/** `auto` is the native launcher where there is one that works. */
export const LAUNCHER_CHOICES = ['auto', 'node'] as const
export type LauncherChoice = (typeof LAUNCHER_CHOICES)[number]
export const SANDBOX_MODES = ['kernel', 'basic'] as const
export type SandboxMode = (typeof SANDBOX_MODES)[number]

export const AliasSchema = Type.Object({
  version: Type.String(),
  canary: Type.Optional(Type.Object({ version: Type.String(), percent: Type.Number() })),
})

export const ExportSchema = Type.Object({ name: Type.String(), kind: OneOf(['function', 'class']) })

export const MAX_WARNINGS = 50
export const MAX_WARNING_LENGTH = 2000

/** What will surprise the author of a bundle that was accepted. The message names the cause and the remedy. */
export const WarningSchema = Type.Object({ code: Type.String(), message: Type.String() })

export const VersionSchema = Type.Object({
  name: Type.String(),
  version: Type.String(),
  digest: Type.String(),
  exports: Type.Array(ExportSchema),
  manifest: ManifestSchema,
  sizeBytes: Type.Integer(),
  createdAt: Time,
  hooks: Type.Optional(
    Type.Array(Type.String(), { description: "Only in an upload's answer: those that it implements" }),
  ),
  warnings: Type.Optional(Type.Array(WarningSchema, { description: "Only in an upload's answer" })),
})

export const InstanceStatusSchema = Type.Object({
  pid: Type.Integer(),
  version: Type.String(),
  state: OneOf(['starting', 'ready', 'draining', 'stopping']),
  inFlight: Type.Integer(),
  rssBytes: Type.Integer(),
  cpuMs: Type.Integer(),
  startedAt: Time,
  node: Type.String(),
})

export const CountersSchema = Type.Object({
  requests: Type.Integer(),
  errors: Type.Integer(),
  kills: Type.Integer(),
  starts: Type.Integer(),
  latencyMs: Type.Number({ description: 'The sum over all requests of the time to the response head' }),
  droppedLogLines: Type.Integer(),
})

export const PluginStatusSchema = Type.Object({
  name: Type.String(),
  description: Nullable(Type.String()),
  state: OneOf(['idle', 'starting', 'running', 'quarantined', 'stopped']),
  health: HealthSchema,
  trust: OneOf(TRUST_LEVELS),
  tenant: Nullable(Type.String()),
  policy: Nullable(PluginPolicySchema),
  suspended: Type.Boolean({ description: 'The operator has suspended it or its tenant. Its state is then stopped' }),
  aliases: Type.Record(Type.String(), AliasSchema),
  envKeys: Type.Array(Type.String()),
  secretKeys: Type.Array(Type.String()),
  traceExceptions: Type.Boolean(),
  instances: Type.Array(InstanceStatusSchema),
  counters: CountersSchema,
  lastKill: Nullable(EventSchema),
  schedules: Type.Array(ScheduleStatusSchema, { description: 'Those of live. nextAt is null while none can fire' }),
})

export const LayerSchema = Type.Object({ name: Type.String(), active: Type.Boolean(), detail: Type.String() })

export const ProcessCountsSchema = Type.Object({ running: Type.Integer(), blank: Type.Integer(), max: Type.Integer() })

export const NodeSchema = Type.Object({
  name: Type.String(),
  version: Type.String(),
  startedAt: Time,
  self: Type.Boolean(),
})

export const HostInfoSchema = Type.Object({
  version: Type.String(),
  apiVersion: Type.Integer(),
  uptimeMs: Type.Integer(),
  node: Type.String(),
  gatewayUrl: Type.String(),
  domain: Nullable(Type.String()),
  sandbox: Type.Object({
    mode: OneOf(SANDBOX_MODES),
    launcher: Type.Optional(OneOf(['native', 'node'] as const)),
    layers: Type.Array(LayerSchema),
    note: Type.String(),
  }),
  processes: ProcessCountsSchema,
  nodes: Type.Array(NodeSchema),
})

export type Alias = Static<typeof AliasSchema>
export type ExportInfo = Static<typeof ExportSchema>
export type Warning = Static<typeof WarningSchema>
export type VersionInfo = Static<typeof VersionSchema>
export type InstanceStatus = Static<typeof InstanceStatusSchema>
export type Counters = Static<typeof CountersSchema>
export type PluginStatus = Static<typeof PluginStatusSchema>
export type Layer = Static<typeof LayerSchema>
export type ProcessCounts = Static<typeof ProcessCountsSchema>
export type NodeInfo = Static<typeof NodeSchema>
export type HostInfo = Static<typeof HostInfoSchema>
