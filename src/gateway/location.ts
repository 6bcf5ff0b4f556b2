import { type Address, targetOf } from './address.js'

/** A reference's scheme and host, its path, and its query and fragment. */
const REFERENCE = /^((?:[a-z][a-z\d+.-]*:)?[/\\]{2}[^/\\?#]*|[a-z][a-z\d+.-]*:)?([^?#]*)(.*)$/is
const DOT_SEGMENT = /\/(\.|%2e){2}(\/|$)/i
const ANY_ORIGIN = 'http://localhost'

/** How the caller's URLs differ from those that the plugin sees. */
export interface Mount {
  address: Address
  keepsPrefix: boolean
  /** The host name that the caller asked for. */
  host: string
}

/** `headers` has names and values in turn. */
export function withCallerLocations(headers: string[], mount: Mount): string[] {
  const isLocation = (at: number): boolean => at % 2 === 1 && headers[at - 1]?.toLowerCase() === 'location'
  return headers.map((field, at) => (isLocation(at) ? callerLocation(field, mount) : field))
}

/** Gives the `Location` that leads the caller to where the plugin meant. One that does so already is left as it is. */
function callerLocation(location: string, mount: Mount): string {
  const [, origin = '', path = '', tail = ''] = REFERENCE.exec(location) ?? []
  if (mount.address.prefix === '' || path === '') return location
  if (origin !== '') {
    const isOwn = mount.keepsPrefix && origin.replace(/^(https?:)?\/\//i, '').toLowerCase() === mount.host.toLowerCase()
    return isOwn ? origin + (withRef(path, mount.address) ?? path) + tail : location
  }
  return (path.startsWith('/') ? fromRoot(path, mount) : fromRequest(path, mount)) + tail
}

function fromRoot(path: string, { address, keepsPrefix }: Mount): string {
  const own = withRef(path, address)
  if (own !== undefined || keepsPrefix) return own ?? path
  return address.prefix + (DOT_SEGMENT.test(path) ? (resolve(path, '/') ?? path) : path)
}

/** `login` means `/login` to a plugin that saw `/`, and `/p/login` to a caller that asked for `/p/NAME`. */
function fromRequest(path: string, { address, keepsPrefix }: Mount): string {
  const { prefix, rest } = address
  const inside = resolve(path, targetOf(address, false))
  if (inside === undefined) return path
  let meant = prefix + inside
  if (keepsPrefix) {
    const seen = resolve(path, targetOf(address, true)) ?? path
    meant = withRef(seen, address) ?? (rest.startsWith('/') ? seen : meant)
  }
  return resolve(path, prefix + rest) === meant ? path : meant
}

/** For a path under `/p/NAME`: the same under the caller's prefix, unless it names a version itself. */
function withRef(path: string, { name, prefix }: Address): string | undefined {
  const base = `/p/${name}`
  if (!path.startsWith(base)) return undefined
  const rest = path.slice(base.length)
  if (rest.startsWith('@')) return path
  return rest === '' || rest.startsWith('/') ? prefix + rest : undefined
}

/** As a browser does it. Undefined when that leads to another host. */
function resolve(path: string, target: string): string | undefined {
  const [reference, base] = [escapeBytes(path), ANY_ORIGIN + escapeBytes(target)]
  const url = URL.canParse(reference, base) ? new URL(reference, base) : undefined
  return url?.origin === ANY_ORIGIN ? url.pathname : undefined
}

/** Bytes above ASCII are Latin-1 characters here, which a URL would encode a second time. */
function escapeBytes(text: string): string {
  return text.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`)
}
