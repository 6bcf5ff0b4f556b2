import { BulkheadError } from '../contract/errors.js'

/** Which plugin a request is for, and what that plugin sees of the path. */
export interface Address {
  name: string
  ref: string | undefined
  prefix: string
  target: string
}

const PATH_ADDRESS = /^\/p\/([^/?@]*)(?:@([^/?]*))?/

/** Undefined when the URL is not a plugin's. */
export function parseAddress(url: string): Address | undefined {
  const match = PATH_ADDRESS.exec(url)
  if (match === null) return undefined
  const [prefix, name = '', ref] = match
  const rest = url.slice(prefix.length)
  return { name, ref: ref && decodeRef(ref), prefix, target: rest.startsWith('/') ? rest : `/${rest}` }
}

function decodeRef(ref: string): string {
  try {
    return decodeURIComponent(ref)
  } catch {
    throw new BulkheadError('INVALID_REQUEST', 'The version after @ is not validly percent-encoded.')
  }
}
