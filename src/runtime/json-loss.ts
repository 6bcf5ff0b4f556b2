// Tells a plugin's author, in the plugin's log, when JSON changes a value that is stored or returned.

const MAX_WARNINGS = 50
const MAX_WARNINGS_OF_A_KIND = 5
const MAX_SHOWN_KEY_LENGTH = 100

interface Loss {
  /** What the value is, such as "a Map". */
  kind: string
  /** What JSON makes of it, and the remedy. */
  outcome: string
}

/** The warnings that this process has given, by the kind of value. */
const given = new Map<string, Set<string>>()
let warnings = 0

/** Collects the first loss of each kind in one value, while `JSON.stringify` walks it. */
export class Losses {
  private found: Map<string, string> | undefined

  stringify(value: unknown): string {
    const inspect = this.inspect.bind(this)
    return JSON.stringify(value, function (this: object, key: string, member: unknown) {
      inspect(this, key, member)
      return member
    })
  }

  /** Takes what a replacer gets: its `this`, the key, and the value after any `toJSON`. */
  inspect(holder: object, key: string, value: unknown): void {
    const loss = lossOf(holder, key, value)
    if (loss === undefined || this.found?.has(loss.kind)) return
    this.found ??= new Map()
    if (this.found.size >= MAX_WARNINGS) return
    // A long key is left out and not cut, since the host masks a secret only where it shows whole.
    const place = key === '' || key.length > MAX_SHOWN_KEY_LENGTH ? '' : ` at ${JSON.stringify(key)}`
    this.found.set(loss.kind, `${loss.kind}${place} ${loss.outcome}`)
  }

  /** `subject` names the value, as in `kv.put("cart")`. No warning is given twice, and a process gives only so many. */
  warn(subject: () => string): void {
    for (const [kind, text] of this.found ?? []) {
      const earlier = given.get(kind) ?? new Set()
      if (warnings >= MAX_WARNINGS || earlier.size >= MAX_WARNINGS_OF_A_KIND) continue
      const message = `${subject()}: in JSON, ${text}`
      if (earlier.has(message)) continue
      given.set(kind, earlier.add(message))
      warnings++
      console.warn(message)
    }
  }
}

function lossOf(holder: object, key: string, value: unknown): Loss | undefined {
  switch (typeof value) {
    case 'string':
      return value.endsWith('Z') && beforeToJson(holder, key) instanceof Date
        ? { kind: 'a Date', outcome: 'becomes a string. Use date.toISOString(), and new Date(text) to read it.' }
        : undefined
    case 'number':
      return Number.isFinite(value) ? undefined : { kind: String(value), outcome: 'becomes null. Use a string.' }
    case 'undefined':
      return { kind: 'undefined', outcome: `${dropped(holder)}. Use null.` }
    case 'function':
    case 'symbol':
      return { kind: `a ${typeof value}`, outcome: `${dropped(holder)}. Use plain data.` }
    case 'object':
      if (value !== null) return lossOfObject(holder, key, value)
      return beforeToJson(holder, key) instanceof Date
        ? { kind: 'an invalid Date', outcome: 'becomes null. Check what it was made from.' }
        : undefined
    default:
      return undefined
  }
}

function lossOfObject(holder: object, key: string, value: object): Loss | undefined {
  if (Array.isArray(value)) return undefined
  const prototype: object | null = Object.getPrototypeOf(value)
  if (prototype === null || Object.getPrototypeOf(prototype) === null) {
    return Object.hasOwn(value, 'data') && Buffer.isBuffer(beforeToJson(holder, key))
      ? { kind: 'a Buffer', outcome: "becomes { type, data }. Use buffer.toString('base64')." }
      : undefined
  }
  if (value instanceof Map) return { kind: 'a Map', outcome: 'becomes {} and loses its entries. Use [...map].' }
  if (value instanceof Set) return { kind: 'a Set', outcome: 'becomes {} and loses its items. Use [...set].' }
  const kind = `an instance of ${String(prototype.constructor?.name || 'a class').slice(0, MAX_SHOWN_KEY_LENGTH)}`
  if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) {
    return { kind, outcome: 'becomes a plain object. Use an array or base64.' }
  }
  return { kind, outcome: 'keeps only its own enumerable properties. Use a plain object, or give it a toJSON method.' }
}

/** Reads no getter, which would then run twice. */
function beforeToJson(holder: object, key: string): unknown {
  return Object.getOwnPropertyDescriptor(holder, key)?.value
}

function dropped(holder: object): string {
  return Array.isArray(holder) ? 'becomes null' : 'is left out'
}
