// Node's Request and Response take longer to build than all the rest of a small request. The stand-ins answer the
// common questions themselves, and build the native object for any other.

/**
 * Each stand-in refers to itself under this key. A member that is called on a Proxy of it, or on an object that
 * inherits from it, finds the private fields that way.
 */
export const SELF = Symbol('self')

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
