// What an installed package needs that a plugin may not get: the right to load an addon, or a run of its install script.
import { join, posix } from 'node:path'
import { isObject, type JsonObject } from '../../util/json/object.js'
import { readHead, walk } from '../files.js'
import { locate } from '../steps/locate.js'
import { objectOf } from './specs.js'

const MAX_READ_BYTES = 256 * 1024
const MAX_OPTIONAL_PACKAGES = 64
const INSTALL_SCRIPTS = ['preinstall', 'install', 'postinstall']
/** The JavaScript that a package uses when its addon does not load. */
const FALLBACK = /catch\s{0,9}(\(\w{0,20}\))?\s{0,9}\{[^}]{0,200}\brequire\(\s?['"]\.[^'"]{0,99}(?<!\.node)['"]/

export const PACKAGE_NAME = /^(@[\w~-][\w.~-]*\/)?[\w~-][\w.~-]*/

export const ADDONS_REMEDY =
  'Set "permissions": { "addons": true } in bulkhead.json and deploy with --trust full, which lets the plugin run native code; or use a package written in JavaScript or WebAssembly.'
export const INSTALL_SCRIPT_REMEDY =
  'Bulkhead never runs install scripts. Run "npm install" on a machine like the host (the same system, processor and Node version), and deploy the folder with its node_modules.'

export interface PackageNeeds {
  /** It does its work in a native addon. */
  addons: boolean
  /** The addon has yet to be compiled or downloaded. */
  build: boolean
  /** Its install script fetches something else, such as a program. */
  download: boolean
}

/** `location` is the package's folder in the bundle. */
export function needsOf(folder: string, location: string): PackageNeeds {
  const pkg = readPackage(folder, location)
  const helpers = Object.keys(objectOf(pkg.optionalDependencies))
    .slice(0, MAX_OPTIONAL_PACKAGES)
    .filter((name) => PACKAGE_NAME.exec(name)?.[0] === name)
    .flatMap((name) => [`${location}/node_modules/${name}`, `${location.replace(/(@[^/]+\/)?[^/]+$/, '')}${name}`])
    .filter((path) => readPackage(folder, path).os !== undefined)
  // A package for one platform that is named after its parent is that parent's body, and no mere extra.
  const bodies = helpers.filter((path) => posix.basename(path).startsWith(`${posix.basename(location)}-`))
  const compiles = locate(folder, `${location}/binding.gyp`) !== undefined || isObject(pkg.binary)
  const isNative = compiles || locate(folder, `${location}/prebuilds`) !== undefined || bodies.length > 0
  const hasAddon = isNative && [location, ...helpers].some((path) => holdsAddon(folder, path))
  const script = installScriptOf(pkg)
  const addons =
    (hasAddon || compiles) && !/\|\|\s*(true|exit|echo)/.test(script) && !hasFallback(folder, location, pkg)
  const file = /\bnode ([\w./-]+)/.exec(script)?.[1]
  const downloads = file !== undefined && /\bdownload\w*\(/i.test(readText(folder, location, [file, `${file}.js`]))
  return { addons, build: addons && !hasAddon, download: downloads && !isNative && helpers.length === 0 }
}

/** Empty if there is none. */
export function installScriptOf({ scripts }: JsonObject): string {
  const all = objectOf(scripts)
  return INSTALL_SCRIPTS.flatMap((name) => (typeof all[name] === 'string' ? [all[name]] : [])).join(' && ')
}

/** Empty if there is none that can be read. */
export function readPackage(folder: string, location: string): JsonObject {
  try {
    return objectOf(JSON.parse(readText(folder, location, ['package.json'])))
  } catch {
    return {}
  }
}

function hasFallback(folder: string, location: string, { main }: JsonObject): boolean {
  const names = typeof main === 'string' ? [main, `${main}.js`, `${main}/index.js`] : ['index.js']
  const text = readText(folder, location, names)
  // A long loader tries one addon after another in this way.
  return text.length < 2000 && FALLBACK.test(text)
}

function holdsAddon(folder: string, location: string): boolean {
  const found = locate(folder, location)
  if (!found?.stats.isDirectory()) return false
  for (const { path } of walk(join(folder, found.path), (name) => name === 'node_modules')) {
    if (path.endsWith('.node')) return true
  }
  return false
}

/** The first of `names` that is a file of the package. */
function readText(folder: string, location: string, names: string[]): string {
  for (const name of names.filter((path) => !/(^|\/)\.\.(\/|$)|\0/.test(path))) {
    const found = locate(folder, `${location}/${name}`)
    if (found?.stats.isFile()) return readHead(join(folder, found.path), MAX_READ_BYTES).toString()
  }
  return ''
}
