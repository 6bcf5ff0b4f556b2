import { type Static, Type } from '@sinclair/typebox'
import { CLOSED, Nullable } from '../schema.js'
import { type JsonSchema, JsonSchemaOf } from './json-schema.js'

/** `await` and `JSON.stringify` look these up on `bulkhead.host`, and must not cause a call. */
export const RESERVED_FUNCTIONS = ['then', 'toJSON']

const SettingsSchema = Type.Object({
  description: Type.String({ maxLength: 2000 }),
  args: Type.Unsafe<JsonSchema | JsonSchema[]>({
    type: ['object', 'boolean', 'array'],
    description: 'A JSON Schema of the array of arguments, or a list with a schema for each argument',
  }),
  result: JsonSchemaOf('the result'),
  timeoutMs: Type.Integer({ minimum: 1, maximum: 300_000 }),
  trial: Type.Boolean({ description: "It may run during an upload's trial load" }),
})

export const FunctionOptionsSchema = Type.Partial(SettingsSchema, CLOSED)

export const FunctionRequestSchema = Type.Object(
  { url: Type.String({ maxLength: 2048 }), ...FunctionOptionsSchema.properties },
  CLOSED,
)

export const FunctionSchema = Type.Object({
  name: Type.String(),
  url: Nullable(Type.String({ description: 'null for a function of the program that embeds this node' })),
  ...SettingsSchema.properties,
  secret: Type.Optional(
    Type.String({ description: 'Shown once: when the function is created, or its secret rotated' }),
  ),
})

export type FunctionSettings = Static<typeof SettingsSchema>
export type FunctionRequest = Static<typeof FunctionRequestSchema>
export type FunctionInfo = Static<typeof FunctionSchema>

export const DEFAULT_FUNCTION: FunctionSettings = {
  description: '',
  args: {},
  result: {},
  timeoutMs: 5000,
  trial: false,
}

/** Who is calling a host function. The host fills it in; a plugin can choose only among its own calls in flight. */
export interface FunctionCaller {
  /** `_eval` for evaluated source. */
  plugin: string
  version: string
  tenant: string | null
  /** The tenant's `props`, or `{}` without a tenant. */
  props: Record<string, unknown>
  /** The `context` of the call, hook run or eval that the plugin is working on, or null. */
  context: unknown
  requestId: string | null
  /** The call comes from the trial load of an upload. */
  trial: boolean
  /** Aborts when the function's time is up, or the plugin's process has ended. */
  signal: AbortSignal
}

export interface HostFunctionDefinition extends Partial<FunctionSettings> {
  /** A method, so that a handler may declare the types that `args` ensures. */
  handler(caller: FunctionCaller, ...args: unknown[]): unknown
}

export type HostFunction = HostFunctionDefinition['handler'] | HostFunctionDefinition

/** A stand-in for `bulkhead dev` may import another copy of this package than the one that runs it. */
const BRAND = Symbol.for('bulkhead.HostFunctionError')

/** Throw it from a host function to give the plugin this code and message. The text of any other error stays in the log. */
export class HostFunctionError extends Error {
  override readonly name = 'HostFunctionError'
  readonly code: string

  constructor(code: string, message: string) {
    super(message)
    this.code = code
    Object.defineProperty(this, BRAND, { value: true })
  }
}

export function isHostFunctionError(thrown: unknown): thrown is HostFunctionError {
  return thrown instanceof Error && BRAND in thrown
}
