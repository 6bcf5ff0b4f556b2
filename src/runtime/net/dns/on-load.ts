import { serveLookups } from './lookup.js'
import { serveResolvers } from './resolvers.js'

const DNS_MODULES: unknown[] = ['NativeModule dns', 'NativeModule dns/promises']

/**
 * Makes node:dns ask the host, without loading it into the many processes that never use it. Node 20 has no hook for the
 * import of a built-in module. But Node appends each one to `process.moduleLoadList` once it has run, before anyone gets
 * its exports, and an append to an array consults the array's prototype.
 */
export function serveDnsOnceLoaded(): void {
  const { moduleLoadList: loaded } = process as { moduleLoadList?: unknown }
  if (!Array.isArray(loaded) || DNS_MODULES.some((name) => loaded.includes(name))) {
    serveDns()
    return
  }
  const set = (target: object, key: PropertyKey, value: unknown, receiver: unknown): boolean => {
    if (DNS_MODULES.includes(value)) {
      Object.setPrototypeOf(loaded, Array.prototype)
      serveDns()
    }
    return Reflect.set(target, key, value, receiver)
  }
  Object.setPrototypeOf(loaded, new Proxy(Object.create(Array.prototype), { set }))
}

function serveDns(): void {
  const dns = process.getBuiltinModule('node:dns')
  serveLookups(dns)
  serveResolvers(dns)
}
