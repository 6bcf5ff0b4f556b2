import { invalidEntry } from '../errors.js'
import { MAX_NAME_BYTES, MAX_PATH_BYTES, MAX_PATH_DEPTH } from '../limits.js'

const ABSOLUTE = /^(\/|[a-z]:\/)/i
const IN_NODE_MODULES = /(^|\/)node_modules(\/|$)/
const CONTROL_CHARACTER = /\p{Cc}/u
const DESKTOP_LITTER = /^(__MACOSX|\.DS_Store|\._.*|Icon\r)$/s

/** Splits the name of an archive entry into safe path segments; none at all means the root. */
export function splitEntryName(name: string): string[] {
  const path = canonical(name)
  if (Buffer.byteLength(path) > MAX_PATH_BYTES) {
    throw invalidEntry(name, `has a path of over ${MAX_PATH_BYTES} bytes; shorten it`)
  }
  const segments = path.split('/').filter((segment) => segment !== '' && segment !== '.')
  if (isAbsolute(path) || segments.includes('..')) {
    throw invalidEntry(name, 'has an absolute path or one with ".."; pack the bundle from inside its folder')
  }
  if (segments.length > MAX_PATH_DEPTH) throw invalidEntry(name, `is over ${MAX_PATH_DEPTH} folders deep; move it up`)
  if (segments.some((segment) => Buffer.byteLength(segment) > MAX_NAME_BYTES)) {
    throw invalidEntry(name, `has a name of over ${MAX_NAME_BYTES} bytes; shorten it`)
  }
  if (CONTROL_CHARACTER.test(path) && !isLitter(segments)) {
    throw invalidEntry(name, 'has a control character in its name; rename it')
  }
  return segments
}

export function checkLinkTarget(name: string, rawTarget: string): string {
  const target = canonical(rawTarget)
  if (isAbsolute(target)) throw invalidEntry(name, `is a link to an absolute path; ${strayLinkRemedy(name)}`)
  if (target === '' || Buffer.byteLength(target) > MAX_PATH_BYTES || CONTROL_CHARACTER.test(target)) {
    throw invalidEntry(name, 'is a link whose target is not a usable path; remove it')
  }
  return target
}

export function strayLinkRemedy(name: string): string {
  if (!IN_NODE_MODULES.test(name)) return 'pack the file it points to, or use a relative link to one inside the bundle'
  return (
    'pack a copy of the package instead, as "npm install --install-links" makes one. The host follows no such link, ' +
    'and "bulkhead deploy FOLDER" only those to packages inside the same pnpm, npm or Yarn workspace'
  )
}

/** Whether macOS added the entry when it packed or showed the folder. */
export function isLitter(segments: string[]): boolean {
  return segments.some((segment) => DESKTOP_LITTER.test(segment))
}

/** Windows tools write backslashes, and macOS decomposes accents in names that source code spells composed. */
export function canonical(path: string): string {
  return path.replaceAll('\\', '/').normalize('NFC')
}

export function isAbsolute(canonicalPath: string): boolean {
  return ABSOLUTE.test(canonicalPath)
}
