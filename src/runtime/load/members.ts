// Reads the members of what a plugin exports. Some routers answer every name from a Proxy, with a function that adds a
// route. Such an object seems to be a promise, a server and every framework at once.

export type Namespace = Record<string, unknown>

const NO_SUCH_MEMBER = 'bulkheadNoSuchMember'
const MAX_PROTOTYPES = 32

/** `holder[name]`, unless a Proxy makes it up. */
export function member(holder: unknown, name: string): unknown {
  if (holder == null) return undefined
  return !answersAnyName(holder) || declares(holder, name) ? (holder as Namespace)[name] : undefined
}

export function method<T>(holder: unknown, name: string): T | undefined {
  const value = member(holder, name)
  return typeof value === 'function' ? value.bind(holder) : undefined
}

/** A Proxy that throws at an unknown name counts too, since it may not be asked either. */
export function answersAnyName(holder: unknown): boolean {
  try {
    return (holder as Namespace)[NO_SUCH_MEMBER] !== undefined
  } catch {
    return true
  }
}

export function isPlain(value: unknown): value is Namespace {
  return value != null && Object.getPrototypeOf(value) === Object.prototype
}

export function isClass(value: unknown): boolean {
  return typeof value === 'function' && /^class\b/.test(Function.prototype.toString.call(value))
}

function declares(holder: unknown, name: string): boolean {
  let object = holder
  for (let depth = 0; object != null && depth < MAX_PROTOTYPES; depth++) {
    if (Object.hasOwn(object, name)) return true
    object = Object.getPrototypeOf(object)
  }
  return false
}
