import { quote } from '../../bundles/errors.js'
import {
  ADDONS_REMEDY,
  INSTALL_SCRIPT_REMEDY,
  installScriptOf,
  PACKAGE_NAME,
  readPackage,
} from '../../bundles/npm/package-needs.js'
import { objectOf } from '../../bundles/npm/specs.js'
import type { FailedLoad } from './failed-load.js'

const MAX_PACKAGES = 4
const ADDON_REFUSED = /ERR_DLOPEN_DISABLED|loading addons is disabled/
const ADDON_MISSING = /\.node['"\s]|native (addon|binding|build|module)|bindings file/i
const ADDON_UNFIT = /ERR_DLOPEN_FAILED|invalid ELF header|NODE_MODULE_VERSION|wrong ELF class/
const FILE_MISSING =
  /ENOENT|MODULE_NOT_FOUND|(could not|cannot|unable to) (find|locate)|install|not (initiali[sz]e|found)|generate/i
const IN_PACKAGE = /node_modules\/((?:@[\w~-][\w.~-]{0,99}\/)?[\w~-][\w.~-]{0,99})\/(?!node_modules\/)/g

/** For a load that failed over a native addon, an install script or a package that was not installed. */
export function packageAdvice(failure: FailedLoad): string[] {
  const { text, deployment, warnings } = failure
  const involved = packagesIn(failure)
  const refused = ADDON_REFUSED.test(text)
  if (!refused && ADDON_UNFIT.test(text)) {
    return [
      "A native addon does not fit this host's system, processor or Node version, or needs a library that the host lacks. Deploy without node_modules, or install it on a machine like the host.",
    ]
  }
  const missing = undeclaredPackage(failure)
  if (missing !== undefined) return [missing]
  const isAddon = refused || ADDON_MISSING.test(text)
  const advice: string[] = []
  if (isAddon && !deployment.permissions.addons) {
    const [name] = involved.slice(-1)
    const subject = name === undefined ? 'The code' : `The package ${quote(name)}`
    advice.push(`${subject} needs a native addon, which this plugin may not load. ${ADDONS_REMEDY}`)
  }
  if (refused || !(isAddon || FILE_MISSING.test(text))) return advice
  const scripted = involved.find((name) => installScriptOf(readPackage(failure.folder, `node_modules/${name}`)) !== '')
  const known = warnings.find(({ code }) => code === 'INSTALL_SCRIPT_NOT_RUN')
  if (scripted !== undefined) {
    advice.push(
      `The package ${quote(scripted)} seems to lack a part that its install script makes. ${INSTALL_SCRIPT_REMEDY}`,
    )
  } else if (known) advice.push(known.message)
  else if (isAddon && deployment.permissions.addons) {
    advice.push(
      'The bundle has no build of a native addon for this host. Deploy without node_modules and the lock file, or install on a machine like the host.',
    )
  }
  return advice
}

/** Innermost first, so a package's loader comes before the package. */
function packagesIn({ error, text }: FailedLoad): string[] {
  const names = [...`${text}\n${error?.stack ?? ''}`.matchAll(IN_PACKAGE)].map(([, name = '']) => name)
  return [...new Set(names)].slice(0, MAX_PACKAGES)
}

/** Only where the plugin's own code imports it: what a package lacks is another matter. */
function undeclaredPackage({ error, folder, sources }: FailedLoad): string | undefined {
  const specifier = /^Cannot find (?:package|module) '([^'\n]{1,200})'/.exec(error?.message ?? '')?.[1] ?? ''
  const name = PACKAGE_NAME.exec(specifier)?.[0]
  if (name === undefined || !sources.some(({ text }) => text.includes(`'${name}`) || text.includes(`"${name}`))) {
    return undefined
  }
  if (!(name in objectOf(readPackage(folder, '.').devDependencies))) return undefined
  if (Object.keys(readPackage(folder, `node_modules/${name}`)).length > 0) return undefined
  return `${quote(name)} is in devDependencies, which are not installed. Move it to dependencies in package.json.`
}
