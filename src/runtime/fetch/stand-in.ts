// Node's Request and Response take longer to build than all the rest of a small request. The stand-ins answer the
// common questions themselves, and build the native object for any other.

export const NativeRequest: typeof Request = globalThis.Request
export const NativeResponse: typeof Response = globalThis.Response

/**
 * Each stand-in refers to itself under this key. A member that is called on a Proxy of it, or on an object that
 * inherits from it, finds the private fields that way.
 */
export const SELF = Symbol('self')

/**
 * Makes `standIn` inherit from `native`, whose members then work on either kind of object, as in
 * `Request.prototype.text.call(request)`. `unwrap` gives the native object for a stand-in, and any other value as it is.
 */
export function inherit(standIn: object, native: object, unwrap: (self: unknown) => unknown): void {
  Object.setPrototypeOf(standIn, native)
  for (const key of Reflect.ownKeys(native)) {
    if (key === 'constructor') continue
    const member = Object.getOwnPropertyDescriptor(native, key) ?? {}
    if (member.get) member.get = forward(member.get, unwrap)
    else if (typeof member.value === 'function') member.value = forward(member.value, unwrap)
    Object.defineProperty(native, key, member)
    Object.defineProperty(standIn, key, Object.hasOwn(standIn, key) ? { enumerable: member.enumerable } : member)
  }
}

/** Makes the body of `native` used and locked, in place of one that has gone elsewhere. */
export function spend<T extends Request | Response>(native: T): T {
  void native.body?.getReader().read()
  return native
}

/** The plugin may hold, and change, a Headers object that is older than the native request or response. */
export function copyHeaders(from: Headers | undefined, to: Headers): void {
  if (from === undefined || from === to) return
  for (const name of [...to.keys()]) to.delete(name)
  for (const [name, value] of from) to.append(name, value)
}

function forward(member: (...args: unknown[]) => unknown, unwrap: (self: unknown) => unknown): () => unknown {
  function forwarded(this: unknown, ...args: unknown[]): unknown {
    return member.apply(unwrap(this), args)
  }
  return Object.defineProperty(forwarded, 'name', { value: member.name })
}
