export interface PackedArguments {
  args: unknown[]
  undefinedArgs?: number[]
}

const MAX_WARNINGS = 20
/** The types whose content JSON keeps. It drops that of a Map, a Set, an Error and the like. */
const KEPT_TYPES = ['Object', 'Array', 'Module', 'Number', 'String', 'Boolean']

const warned = new Set<string>()

/**
 * Gives the fields of a request that carry arguments. JSON makes null of `undefined`, and null does not let a
 * parameter's default apply, so those at the end are dropped and the positions of the others are listed.
 */
export function packArguments(given: unknown[]): PackedArguments {
  // The host names the mistake of a caller without types.
  if (!Array.isArray(given)) return { args: given }
  const args = given.slice(0, given.findLastIndex((value) => value !== undefined) + 1)
  const undefinedArgs = [...args.keys()].filter((index) => args[index] === undefined)
  return undefinedArgs.length > 0 ? { args, undefinedArgs } : { args }
}

/** Writes a request's body, and warns once for each kind of value in it whose content JSON drops. */
export function encodeBody(json: unknown): string {
  return JSON.stringify(json, (_key, value: unknown) => {
    const kind = droppedKind(value)
    if (kind !== undefined && !warned.has(kind) && warned.size < MAX_WARNINGS) {
      warned.add(kind)
      console.warn(`Bulkhead client: JSON cannot hold ${kind}, so it arrives changed. Send plain data or a string.`)
    }
    return value
  })
}

function droppedKind(value: unknown): string | undefined {
  if (typeof value === 'number') return Number.isFinite(value) ? undefined : String(value)
  if (typeof value === 'function' || typeof value === 'symbol') return `a ${typeof value}`
  if (typeof value !== 'object' || value === null) return undefined
  const type = Object.prototype.toString.call(value).slice(8, -1)
  return KEPT_TYPES.includes(type) ? undefined : `a value of the type ${type}`
}
