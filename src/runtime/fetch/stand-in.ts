// Node's Request and Response take longer to build than all the rest of a small request. The stand-ins answer the
// common questions themselves, and build the native object for any other.

export const NativeRequest: typeof Request = globalThis.Request
export const NativeResponse: typeof Response = globalThis.Response

/** Makes `standIn` inherit from `native`, and passes every member that it lacks to the object that `toNative` gives. */
export function inherit<T extends object>(standIn: T, native: object, toNative: (self: T) => object): void {
  Object.setPrototypeOf(standIn, native)
  for (const key of Reflect.ownKeys(native)) {
    const { get, value, enumerable } = Object.getOwnPropertyDescriptor(native, key) ?? {}
    if (Object.hasOwn(standIn, key)) {
      Object.defineProperty(standIn, key, { enumerable })
    } else if (get) {
      const read = function (this: T): unknown {
        return get.call(toNative(this))
      }
      Object.defineProperty(standIn, key, { get: read, enumerable, configurable: true })
    } else if (typeof value === 'function') {
      const call = function (this: T, ...args: unknown[]): unknown {
        return value.apply(toNative(this), args)
      }
      Object.defineProperty(standIn, key, { value: call, enumerable, configurable: true, writable: true })
    }
  }
}

/** The plugin may hold, and change, a Headers object that is older than the native request or response. */
export function copyHeaders(from: Headers | undefined, to: Headers): void {
  if (from === undefined || from === to) return
  for (const name of [...to.keys()]) to.delete(name)
  for (const [name, value] of from) to.append(name, value)
}
