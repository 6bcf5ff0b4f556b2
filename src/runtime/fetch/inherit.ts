// Gives a stand-in the members of its native class.
import { CAN_DEFER, natives, onNativesLoaded } from './natives.js'

type Kind = 'Request' | 'Response'
type Member = (...args: unknown[]) => unknown
type Unwrap = (self: unknown) => unknown

const INSPECT = Symbol.for('nodejs.util.inspect.custom')
/** The members of Node 20's classes. Until those are loaded, a stand-in has a placeholder for each. */
const GETTERS = {
  Request: [
    ...[
      'method',
      'url',
      'headers',
      'destination',
      'referrer',
      'referrerPolicy',
      'mode',
      'credentials',
      'cache',
      'redirect',
    ],
    ...['integrity', 'keepalive', 'isReloadNavigation', 'isHistoryNavigation', 'signal', 'body', 'bodyUsed', 'duplex'],
  ],
  Response: ['type', 'url', 'redirected', 'status', 'ok', 'statusText', 'headers', 'body', 'bodyUsed'],
}
const METHODS = ['clone', 'blob', 'arrayBuffer', 'text', 'json', 'formData', 'bytes', INSPECT]

/**
 * Makes `standIn` inherit from the native prototype, whose members then work on either kind of object, as in
 * `Request.prototype.text.call(request)`. `unwrap` gives the native object for a stand-in, and any other value as it is.
 */
export function inherit(standIn: object, kind: Kind, unwrap: Unwrap): void {
  const own = new Set(Reflect.ownKeys(standIn))
  const forwarded = new Map<PropertyKey, PropertyDescriptor>()
  const placeholders = CAN_DEFER ? addPlaceholders(standIn, kind, forwarded) : new Set<unknown>()
  onNativesLoaded(({ [kind]: { prototype: native } }) => {
    // These fail quietly if the plugin has frozen the prototype by now. Its placeholders then go on working.
    Reflect.setPrototypeOf(standIn, native)
    for (const key of Reflect.ownKeys(native)) {
      if (key === 'constructor') continue
      const member = Object.getOwnPropertyDescriptor(native, key) ?? {}
      if (member.get) member.get = forward(member.get, unwrap)
      else if (typeof member.value === 'function') member.value = forward(member.value, unwrap)
      Object.defineProperty(native, key, member)
      forwarded.set(key, member)
      const present = Object.getOwnPropertyDescriptor(standIn, key)
      if (own.has(key)) Reflect.defineProperty(standIn, key, { enumerable: member.enumerable })
      // Anything else is the plugin's.
      else if (!present || placeholders.has(present.get ?? present.value)) Reflect.defineProperty(standIn, key, member)
    }
  })
}

function addPlaceholders(standIn: object, kind: Kind, forwarded: Map<PropertyKey, PropertyDescriptor>): Set<unknown> {
  const placeholders = new Set<unknown>()
  for (const key of [...GETTERS[kind], ...METHODS]) {
    if (Object.hasOwn(standIn, key)) {
      Object.defineProperty(standIn, key, { enumerable: true })
      continue
    }
    const isMethod = METHODS.includes(key)
    const placeholder = function (this: unknown, ...args: unknown[]): unknown {
      natives()
      return forwarded.get(key)?.[isMethod ? 'value' : 'get'].apply(this, args)
    }
    const name = typeof key === 'symbol' ? `[${key.description}]` : isMethod ? key : `get ${key}`
    placeholders.add(Object.defineProperty(placeholder, 'name', { value: name }))
    const member = isMethod ? { value: placeholder, writable: true } : { get: placeholder }
    Object.defineProperty(standIn, key, { ...member, enumerable: key !== INSPECT, configurable: true })
  }
  Object.defineProperty(standIn, Symbol.toStringTag, { value: kind, configurable: true })
  // Node's class has this member too, with no value.
  if (kind === 'Request') Object.defineProperty(standIn, 'attribute', { enumerable: true })
  return placeholders
}

function forward(member: Member, unwrap: Unwrap): () => unknown {
  function forwarded(this: unknown, ...args: unknown[]): unknown {
    return member.apply(unwrap(this), args)
  }
  return Object.defineProperty(forwarded, 'name', { value: member.name })
}
