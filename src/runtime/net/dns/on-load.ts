import { onBuiltinLoad } from '../../on-builtin-load.js'
import { serveLookups } from './lookup.js'
import { serveResolvers } from './resolvers.js'

/** Makes node:dns ask the host. */
export function serveDnsOnceLoaded(): void {
  onBuiltinLoad(['dns', 'dns/promises'], () => {
    const dns = process.getBuiltinModule('node:dns')
    serveLookups(dns)
    serveResolvers(dns)
  })
}
