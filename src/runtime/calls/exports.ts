import type { ExportInfo } from '../../contract/status.js'
import { isClass, type Namespace } from '../load/members.js'

/** The routes take no longer name. */
export const MAX_NAME_LENGTH = 200

export interface Export extends ExportInfo {
  value: (...args: unknown[]) => unknown
  holder: unknown
}

/** The module's own functions and classes. Nothing inherited, and nothing of an app that it exports, is among them. */
export function findExports(namespace: Namespace): Map<string, Export> {
  // Node finds only some of a CommonJS module's names, so for one of those the exports object itself is read.
  const commonJs = namespace['module.exports'] ?? commonJsExports(namespace.default)
  const holder = (commonJs ?? namespace) as Namespace
  const found = new Map<string, Export>()
  if (commonJs && isApp(holder)) return found
  for (const name of Object.keys(holder)) {
    const value = holder[name]
    if (typeof value !== 'function' || name === 'default' || name.length > MAX_NAME_LENGTH || isApp(value)) continue
    if (commonJs && typeof holder.fetch === 'function' && ['fetch', 'start', 'stop'].includes(name)) continue
    found.set(name, { name, kind: isClass(value) ? 'class' : 'function', value: value as Export['value'], holder })
  }
  return found
}

function commonJsExports(candidate: unknown): unknown {
  return candidate != null &&
    Object.values(require.cache).some((module) => module?.exports === candidate && module.filename === process.argv[1])
    ? candidate
    : undefined
}

/** Express apps and routers are functions, and a Fastify app is a plain object. Other apps and servers are instances. */
function isApp(value: object): boolean {
  if (typeof value === 'function') return 'handle' in value && 'use' in value
  return !isPlain(value) || ('routing' in value && 'ready' in value)
}

function isPlain(value: object): boolean {
  const prototype = Object.getPrototypeOf(value)
  return prototype === Object.prototype || prototype === null
}
