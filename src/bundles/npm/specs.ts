import validRange from 'semver/ranges/valid.js'
import type { BulkheadError } from '../../contract/errors.js'
import { isObject, type JsonObject } from '../../util/json/object.js'
import { invalidBundle, quote } from '../errors.js'

export type Specs = Record<string, string>

/** All that the resolver is told about a package. */
export interface Needs extends JsonObject {
  dependencies: Specs
  optionalDependencies: Specs
  peerDependencies: Specs
  peerDependenciesMeta: Record<string, { optional: boolean }>
}

/** Stands in for every spec that is not the registry's, so that no such URL or path reaches the resolver. */
export const REFUSED = 'file:refused'

const NAME = /^(@[\w~-][\w.~-]*\/)?[\w~-][\w.~-]*$/
const TAG = /^\w[\w.-]*$/
const ARCHIVE = /\.(tgz|tar|tar\.gz)$/i
const MAX_SPEC_LENGTH = 1024

export function isPackageName(name: string): boolean {
  return name.length <= 214 && NAME.test(name) && name !== 'node_modules' && name !== '__proto__'
}

/** Splits `name` or `name@range`, where the range may be a tag. Gives undefined for anything else. */
export function splitSpec(spec: string): { name: string; range: string } | undefined {
  const at = spec.indexOf('@', 1)
  const [name, range] = at < 0 ? [spec, '*'] : [spec.slice(0, at), spec.slice(at + 1).trim() || '*']
  return isPackageName(name) && !ARCHIVE.test(spec) && isRange(range) ? { name, range } : undefined
}

export function isRegistrySpec(spec: unknown): spec is string {
  if (typeof spec !== 'string') return false
  return spec.startsWith('npm:') ? splitSpec(spec.slice(4)) !== undefined : isRange(spec.trim())
}

export function refusedSpec(name: string, place: string): BulkheadError {
  return invalidBundle(
    `The package ${quote(name)} (${place}) does not come from the registry. Git, URL, file, link and workspace specs are refused; name a published version, or upload the bundle with its node_modules`,
  )
}

/** Copies from a package.json, a lock entry or a registry's manifest just what decides the tree. */
export function needsOf(pkg: JsonObject): Needs {
  const listed = pkg.bundleDependencies ?? pkg.bundledDependencies
  const bundled = listed === true ? Object.keys(objectOf(pkg.dependencies)) : stringsOf(listed)
  const specs = (field: unknown): Specs =>
    mapValues(field, (spec, name) => (isRegistrySpec(spec) ? spec : bundled?.includes(name) ? '*' : REFUSED))
  return {
    dependencies: specs(pkg.dependencies),
    optionalDependencies: specs(pkg.optionalDependencies),
    peerDependencies: specs(pkg.peerDependencies),
    peerDependenciesMeta: mapValues(pkg.peerDependenciesMeta, (meta) => ({ optional: !!objectOf(meta).optional })),
    bundleDependencies: bundled,
    engines: { node: stringsOf(objectOf(pkg.engines).node)?.[0] },
    os: stringsOf(pkg.os),
    cpu: stringsOf(pkg.cpu),
    libc: stringsOf(pkg.libc),
  }
}

/** Gives `overrides` with each `$name` replaced, since it may refer to a devDependency. */
export function checkOverrides(overrides: unknown, pkg: JsonObject, parent = ''): JsonObject {
  return mapValues(overrides, (value, key) => {
    const name = key === '.' ? parent : key
    if (!splitSpec(name)) throw refusedSpec(name, 'in overrides')
    if (isObject(value)) return checkOverrides(value, pkg, name)
    const fields = [pkg.devDependencies, pkg.optionalDependencies, pkg.dependencies, pkg.peerDependencies]
    const isReference = typeof value === 'string' && value.startsWith('$')
    const spec = isReference ? fields.map((field) => objectOf(field)[value.slice(1)]).find(Boolean) : value
    if (!isRegistrySpec(spec)) throw refusedSpec(name, 'in overrides')
    return spec
  })
}

export function objectOf(value: unknown): JsonObject {
  return isObject(value) ? value : {}
}

export function mapValues<T>(object: unknown, map: (value: unknown, key: string) => T): Record<string, T> {
  return Object.fromEntries(Object.entries(objectOf(object)).map(([key, value]) => [key, map(value, key)]))
}

/** npm reads a spec that ends like an archive's name as a path. */
function isRange(range: string): boolean {
  if (range.length > MAX_SPEC_LENGTH || ARCHIVE.test(range) || /^\.|[/\\:]/.test(range)) return false
  return TAG.test(range) || validRange(range, { loose: true }) !== null
}

function stringsOf(value: unknown): string[] | undefined {
  if (typeof value === 'string') return [value]
  return Array.isArray(value) ? value.filter((item) => typeof item === 'string') : undefined
}
