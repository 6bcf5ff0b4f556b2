import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import validVersion from 'semver/functions/valid.js'
import { MB } from '../../contract/names.js'
import { isObject, type JsonObject } from '../../util/json/object.js'
import { invalidBundle, quote } from '../errors.js'
import { MAX_PATH_DEPTH } from '../limits.js'
import { locate } from '../steps/locate.js'
import { decodeText } from '../text.js'
import type { Registry } from './registry.js'
import { isPackageName, type Needs, needsOf, objectOf, refusedSpec, splitSpec } from './specs.js'

export interface Lock {
  file: string
  /** By location, as in `node_modules/a/node_modules/b`. */
  entries: Map<string, JsonObject>
}

const MAX_LOCK_BYTES = 32 * MB
const INTEGRITY = /^(sha(1|256|384|512)-[A-Za-z0-9+/]+=*( |$))+$/

/** Reads the first of `files` that `folder` has. */
export function readLock(folder: string, files: string[]): Lock | undefined {
  for (const file of files) {
    const stats = locate(folder, file)?.stats
    if (!stats?.isFile()) continue
    if (stats.size > MAX_LOCK_BYTES) throw invalidBundle(`${file} is over ${MAX_LOCK_BYTES / MB} MB; leave it out`)
    const { packages, dependencies } = parse(readFileSync(join(folder, file)), file)
    const entries = isObject(packages) ? Object.entries(packages) : [...flattenVersion1(dependencies, '', 0)]
    return { file, entries: new Map(entries.map(([location, entry]) => [location, objectOf(entry)])) }
  }
  return undefined
}

/** A new lock of just what `root` reaches. It keeps versions and integrity, and none of the URLs or paths. */
export function productionLock(lock: Lock, root: Needs, registry: Registry): JsonObject {
  const reached = new Map<string, Needs>([['', root]])
  // What the first pass does not reach is optional.
  for (const optional of [false, true]) {
    for (const [from, needs] of reached) {
      for (const name of namesOf(needs, optional)) {
        const location = lookUp(lock, from, name)
        if (location === undefined || reached.has(location)) continue
        reached.set(location, { ...pin(lock, location, name, registry), optional })
      }
    }
  }
  return { lockfileVersion: 3, packages: Object.fromEntries(reached) }
}

function namesOf(needs: Needs, withOptional: boolean): string[] {
  const peers = Object.keys(needs.peerDependencies).filter((name) => !needs.peerDependenciesMeta[name]?.optional)
  const names = [...Object.keys({ ...needs.dependencies, ...needs.optionalDependencies }), ...peers]
  return names.filter((name) => isPackageName(name) && (withOptional || !(name in needs.optionalDependencies)))
}

function lookUp(lock: Lock, from: string, name: string): string | undefined {
  for (let base = from; ; base = base.slice(0, Math.max(0, base.lastIndexOf('/node_modules/')))) {
    const location = `${base}${base && '/'}node_modules/${name}`
    if (lock.entries.has(location)) return location
    if (base === '') return undefined
  }
}

function pin(lock: Lock, location: string, alias: string, registry: Registry): Needs {
  const entry = lock.entries.get(location) ?? {}
  const { name = alias, version, resolved, integrity } = entry
  const isRelease = typeof name === 'string' && isPackageName(name) && typeof version === 'string'
  if (entry.link || !isRelease || !validVersion(version) || (resolved && !isRegistryUrl(resolved, name, version))) {
    throw refusedSpec(alias, `in ${lock.file}`)
  }
  if (integrity && !(typeof integrity === 'string' && INTEGRITY.test(integrity))) {
    throw invalidBundle(`The integrity of ${quote(alias)} in ${lock.file} is malformed; renew that file`)
  }
  const hasShrinkwrap = entry.hasShrinkwrap === true
  return { ...needsOf(entry), name, version, integrity, hasShrinkwrap, resolved: registry.tarballUrl(name, version) }
}

/** Registries differ in their paths, but each names the package as a folder and then the version. */
function isRegistryUrl(resolved: unknown, name: string, version: string): boolean {
  const url = typeof resolved === 'string' ? URL.parse(resolved) : null
  if (!url || !/^https?:$/.test(url.protocol)) return false
  const path = url.pathname.replace(/%2f/gi, '/').replaceAll('%40', '@')
  const isUsual = path.includes(`/${name}/-/`) && path.endsWith(`-${version}.tgz`)
  return isUsual || path.includes(`/download/${name}/${version}/`)
}

function* flattenVersion1(dependencies: unknown, prefix: string, depth: number): Generator<[string, JsonObject]> {
  if (depth > MAX_PATH_DEPTH) return
  for (const [name, value] of Object.entries(objectOf(dependencies))) {
    const entry = objectOf(value)
    const { version } = entry
    const alias = typeof version === 'string' && version.startsWith('npm:') ? splitSpec(version.slice(4)) : undefined
    const location = `${prefix}node_modules/${name}`
    const bundled = Object.entries(objectOf(entry.dependencies)).filter(([, child]) => objectOf(child).bundled)
    const needs = { dependencies: entry.requires, bundleDependencies: bundled.map(([child]) => child) }
    yield [location, { ...entry, ...needs, name: alias?.name ?? name, version: alias?.range ?? version }]
    yield* flattenVersion1(entry.dependencies, `${location}/`, depth + 1)
  }
}

function parse(bytes: Buffer, file: string): JsonObject {
  try {
    return objectOf(JSON.parse(decodeText(bytes) ?? ''))
  } catch {
    throw invalidBundle(`${file} is not valid JSON; renew it with npm install, or leave it out`)
  }
}
