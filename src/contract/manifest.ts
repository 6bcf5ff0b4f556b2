import { type Static, Type } from '@sinclair/typebox'
import { type ScheduleInput, ScheduleSchema } from './runs/schedule.js'
import { Nullable, OneOf } from './schema.js'

export const API_VERSION = 1

export const LimitsSchema = Type.Object({
  timeoutMs: Type.Integer(),
  blockMs: Type.Integer(),
  backgroundCpuMs: Type.Integer(),
  memoryMb: Type.Integer(),
  startMs: Type.Integer(),
  scratchMb: Type.Integer(),
  kvMb: Type.Integer(),
  processes: Type.Integer(),
  bodyMb: Type.Integer(),
  connections: Type.Optional(Type.Integer()),
  runMs: Type.Optional(Type.Integer()),
})

export const InstancesSchema = Type.Object({
  min: Type.Integer(),
  max: Type.Integer(),
  idleMs: Type.Integer(),
  concurrency: Type.Integer(),
})

export const PermissionsSchema = Type.Object({
  net: Type.Array(Type.String()),
  subprocess: Type.Boolean(),
  addons: Type.Boolean(),
})

export const ACCESS = ['public', 'token'] as const
export const HANDLERS = ['auto', 'fetch', 'node'] as const
export const ISOLATIONS = ['shared', 'request'] as const
export const PREFIXES = ['strip', 'keep'] as const

/**
 * A manifest with its defaults filled in. A version's digest covers it, so `prefix`, `writable`, `schedules`,
 * `limits.connections` and `limits.runMs`, which came after the first release, are absent unless the author wrote them.
 */
export const ManifestSchema = Type.Object({
  apiVersion: Type.Integer(),
  name: Type.Optional(Type.String()),
  version: Type.Optional(Type.String()),
  description: Type.Optional(Type.String()),
  main: Type.Optional(Type.String()),
  access: OneOf(ACCESS),
  handler: OneOf(HANDLERS),
  isolation: OneOf(ISOLATIONS),
  traceExceptions: Type.Boolean(),
  static: Nullable(Type.String()),
  prefix: Type.Optional(OneOf(PREFIXES)),
  writable: Type.Optional(Type.Array(Type.String())),
  env: Type.Record(Type.String(), Type.String()),
  instances: InstancesSchema,
  limits: LimitsSchema,
  permissions: PermissionsSchema,
  schedules: Type.Optional(Type.Array(ScheduleSchema)),
})

export type Limits = Static<typeof LimitsSchema>
export type Instances = Static<typeof InstancesSchema>
export type Permissions = Static<typeof PermissionsSchema>
export type Manifest = Static<typeof ManifestSchema>

/** A manifest as its author writes it. */
export type ManifestInput = Partial<Omit<Manifest, 'instances' | 'limits' | 'permissions' | 'schedules'>> & {
  schedules?: ScheduleInput[]
  instances?: Partial<Instances>
  limits?: Partial<Limits>
  permissions?: Partial<Permissions>
}

/** The highest value that the operator allows for each key of `limits` and `instances`. */
export type Ceilings = Required<Limits> & Instances

export const DEFAULT_LIMITS: Limits = {
  timeoutMs: 10_000,
  blockMs: 2000,
  backgroundCpuMs: 2000,
  memoryMb: 256,
  startMs: 10_000,
  scratchMb: 64,
  kvMb: 64,
  processes: 16,
  bodyMb: 100,
}

/** For a manifest without `limits.connections`. It applies when a process starts, and is never stored. */
export const DEFAULT_CONNECTIONS = 256
/** Likewise, for a manifest without `limits.runMs`. */
export const DEFAULT_RUN_MS = 60_000

export const DEFAULT_INSTANCES: Instances = { min: 0, max: 4, idleMs: 300_000, concurrency: 256 }

export const DEFAULT_CEILINGS: Ceilings = {
  timeoutMs: 300_000,
  blockMs: 60_000,
  backgroundCpuMs: 10_000,
  memoryMb: 2048,
  startMs: 60_000,
  scratchMb: 1024,
  kvMb: 1024,
  processes: 128,
  bodyMb: 2048,
  connections: 1024,
  runMs: 900_000,
  min: 16,
  max: 16,
  idleMs: 86_400_000,
  concurrency: 4096,
}

/** The lowest value of each key that still lets a process work. */
export const FLOORS: Ceilings = {
  timeoutMs: 1,
  blockMs: 10,
  backgroundCpuMs: 10,
  memoryMb: 8,
  startMs: 10,
  scratchMb: 0,
  kvMb: 0,
  processes: 1,
  bodyMb: 0,
  connections: 1,
  runMs: 10,
  min: 0,
  max: 1,
  idleMs: 0,
  concurrency: 1,
}
