// Warns of packages that will fail when they are used. Only those that the plugin's own code imports are looked at:
// deeper in the tree, an addon is mostly an optional way to be faster.
import type { Warning } from '../../contract/status.js'
import type { OwnSource } from '../entry/own-sources.js'
import { quote } from '../errors.js'
import { locate } from '../steps/locate.js'
import { outline } from '../steps/typescript-scan.js'
import type { Draft } from '../types.js'
import {
  ADDONS_REMEDY,
  INSTALL_SCRIPT_REMEDY,
  installScriptOf,
  needsOf,
  PACKAGE_NAME,
  type PackageNeeds,
  readPackage,
} from './package-needs.js'

const MAX_PACKAGES = 200
const MAX_LISTED = 5
const IMPORTED = /\b(?:from|import|require) ?\(?\s{0,20}['"]([@\w][^'"\n]{0,200})['"]/g
/** A project's own install script mostly sets up tools. These kinds change the code that will run. */
const CHANGES_PACKAGES = /\b(generate|patch)\b/

/** `installedHere` is false if the bundle brought its node_modules, whose scripts have then run. */
export function packageWarnings({ folder, manifest }: Draft, sources: OwnSource[], installedHere: boolean): Warning[] {
  const names = new Set(sources.flatMap(({ text }) => [...text.matchAll(IMPORTED)].map(([, name]) => packageOf(name))))
  const needy = [...names].slice(0, MAX_PACKAGES).flatMap((name) => {
    const location = name && locate(folder, `node_modules/${name}`)?.path
    const needs = location ? needsOf(folder, location) : undefined
    const matters = needs && (needs.addons || needs.download)
    return matters && sources.some((source) => reliesOn(source, name)) ? [{ name, needs }] : []
  })
  const list = (has: (needs: PackageNeeds) => boolean): string =>
    needy
      .filter(({ needs }) => has(needs))
      .slice(0, MAX_LISTED)
      .map(({ name }) => quote(name))
      .join(', ')

  const warnings: Warning[] = []
  const native = manifest.permissions.addons ? '' : list(({ addons }) => addons)
  if (native !== '') {
    const message = `The code imports ${native}, whose native addon this plugin may not load. ${ADDONS_REMEDY}`
    warnings.push({ code: 'ADDONS_NOT_GRANTED', message })
  }
  const unbuilt = list(({ build, download }) => build || (download && installedHere))
  if (unbuilt !== '') {
    const message = `The code imports ${unbuilt}, whose install script compiles or downloads a part that is missing. ${INSTALL_SCRIPT_REMEDY}`
    warnings.push({ code: 'INSTALL_SCRIPT_NOT_RUN', message })
  }
  const ownScript = installedHere ? installScriptOf(readPackage(folder, '.')) : ''
  if (CHANGES_PACKAGES.test(ownScript)) {
    const message = `The install script ${quote(ownScript)} in package.json was not run. ${INSTALL_SCRIPT_REMEDY}`
    warnings.push({ code: 'INSTALL_SCRIPT_NOT_RUN', message })
  }
  return warnings
}

function packageOf(specifier = ''): string {
  return PACKAGE_NAME.exec(specifier)?.[0] ?? ''
}

/** An import in a comment, of types alone, or right inside a `try` does not count. */
function reliesOn({ text }: OwnSource, name: string): boolean {
  if (!text.includes(name)) return false
  const code = text.replace(/^(import|export) type\b[^;'"]{0,2000}['"].*/gm, '')
  return outline(code).specifiers.some(
    ({ text: specifier, start }) =>
      packageOf(specifier) === name && !/\btry\s*\{[^{}]*$/.test(code.slice(Math.max(0, start - 200), start)),
  )
}
