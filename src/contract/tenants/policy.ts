import { type Static, Type } from '@sinclair/typebox'
import { type Ceilings, FLOORS } from '../manifest.js'
import { CLOSED } from '../schema.js'

const MAX_LIST_ITEMS = 256

/** Such as `@acme/*`, `@acme/sdk` or `acme-*`. */
export const PACKAGE_PATTERN = /^(@[\w.~-]+\/)?([\w.~-]+\*?|\*)$/
export const FUNCTION_NAME = /^[A-Za-z_$][\w$]{0,127}$/

function Names(pattern: RegExp, description: string) {
  return Type.Array(Type.String({ pattern: pattern.source, maxLength: 214 }), { maxItems: MAX_LIST_ITEMS, description })
}

const ceilings = Object.entries(FLOORS).map(([key, minimum]) => [key, Type.Optional(Type.Integer({ minimum }))])

export const PolicySchema = Type.Object({
  ceilings: Type.Unsafe<Partial<Ceilings>>(
    Type.Object(Object.fromEntries(ceilings), { ...CLOSED, description: "As --ceilings, and never above the host's" }),
  ),
  net: Type.Unsafe<string[] | null>({
    type: ['array', 'null'],
    items: Type.String({ maxLength: 300 }),
    maxItems: MAX_LIST_ITEMS,
    description: 'All that permissions.net may ask for; null for whatever the trust level allows',
  }),
  access: Type.Unsafe<'token' | null>({
    type: ['string', 'null'],
    enum: ['token', null],
    description: '"token" makes a plugin private, whatever its manifest says',
  }),
  packages: Names(PACKAGE_PATTERN, "The only packages that are fetched with the host's registry credentials"),
  sharedOrigin: Type.Boolean({
    description: 'false: under /p/ its pages get a CSP sandbox, and lose Set-Cookie and Service-Worker-Allowed',
  }),
  functions: Names(FUNCTION_NAME, 'The host functions that it may call'),
  requiredHooks: Names(FUNCTION_NAME, 'The functions that its live version must export'),
})

export const PolicyPatchSchema = Type.Partial(PolicySchema, CLOSED)

/** A key that is left out adds no rule to those of the plugin's tenant. */
export const PluginPolicySchema = Type.Object(
  { ...PolicyPatchSchema.properties, suspended: Type.Optional(Type.Boolean()) },
  CLOSED,
)

export type Policy = Static<typeof PolicySchema>
export type PluginPolicy = Static<typeof PluginPolicySchema>

export const DEFAULT_POLICY: Policy = {
  ceilings: {},
  net: null,
  access: null,
  packages: [],
  sharedOrigin: false,
  functions: [],
  requiredHooks: [],
}
