import { BulkheadError } from '../contract/errors.js'

/** Which plugin a request is for, and where its URL divides. */
export interface Address {
  name: string
  ref: string | undefined
  /** `/p/NAME[@REF]` as the caller wrote it. Empty on the plugin's own host name. */
  prefix: string
  /** All that follows the prefix. It has no slash at its start when the path is the prefix alone. */
  rest: string
}

const PATH_ADDRESS = /^\/p\/([^/?@]*)(?:@([^/?]*))?/

/** Undefined when the URL is not a plugin's. */
export function parseAddress(url: string): Address | undefined {
  const match = PATH_ADDRESS.exec(url)
  if (match === null) return undefined
  const [prefix, name = '', ref] = match
  return { name, ref: ref && decodeRef(ref), prefix, rest: url.slice(prefix.length) }
}

/** The path and query that the plugin sees. One that keeps its prefix is never shown `@REF`. */
export function targetOf({ name, prefix, rest }: Address, keepsPrefix: boolean): string {
  if (keepsPrefix && prefix !== '') return `/p/${name}${rest}`
  return rest.startsWith('/') ? rest : `/${rest}`
}

/** An app that was built for `/p/NAME` asks for its files under that path on its own host name too. */
export function withOwnPrefix(address: Address): Address {
  const inner = address.prefix === '' ? PATH_ADDRESS.exec(address.rest)?.[0] : undefined
  return inner === `/p/${address.name}`
    ? { ...address, prefix: inner, rest: address.rest.slice(inner.length) }
    : address
}

function decodeRef(ref: string): string {
  try {
    return decodeURIComponent(ref)
  } catch {
    throw new BulkheadError('INVALID_REQUEST', 'The version after @ is not validly percent-encoded.')
  }
}
