// What some tests need of the machine. A test names its needs as tags, and is skipped where one is not met.
import { execFileSync } from 'node:child_process'
import { createRequire } from 'node:module'
import { availableParallelism } from 'node:os'
import { getSystemErrorName } from 'node:util'

const LANDLOCK_CREATE_RULESET = 444
const ASK_FOR_VERSION = 1

/** Asks the kernel and not Bulkhead's own probe, so that a broken sandbox fails its tests and does not skip them. */
function whyNoLandlock() {
  if (process.platform !== 'linux' || !['x64', 'arm64'].includes(process.arch)) {
    return `this is ${process.platform} on ${process.arch}`
  }
  const koffi = createRequire(import.meta.url)('koffi')
  const syscall = koffi.load(null).func('syscall', 'long', Array(4).fill('long'))
  if (syscall(LANDLOCK_CREATE_RULESET, 0, 0, ASK_FOR_VERSION) > 0) return undefined
  return `landlock_create_ruleset fails with ${getSystemErrorName(-koffi.errno())}`
}

function whyNoUserNamespaces() {
  try {
    execFileSync('unshare', ['--map-root-user', '--mount', 'true'], { stdio: 'pipe' })
    return undefined
  } catch (error) {
    return String(error.stderr ?? error.message).trim()
  }
}

function whyNoTerminal() {
  try {
    execFileSync('script', ['-qec', 'true', '/dev/null'], { stdio: 'pipe' })
    return undefined
  } catch (error) {
    return String(error.stderr ?? error.message).trim()
  }
}

/** The build makes the native launcher only where this works. */
function whyNoCompiler() {
  try {
    execFileSync('sh', ['-c', 'echo "#include <linux/seccomp.h>" | cc -E -'], { stdio: 'pipe' })
    return undefined
  } catch (error) {
    return String(error.stderr ?? error.message).trim()
  }
}

function tag(name, need, whyNot) {
  const skip = whyNot !== undefined
  return { name, skip, description: skip ? `needs ${need}, but ${whyNot}` : `needs ${need}` }
}

const noLandlock = whyNoLandlock()

export const landlock = tag('landlock', 'Landlock', noLandlock)
export const nativeLauncher = tag('native-launcher', "a C compiler and the kernel's headers", whyNoCompiler())
export const twoCores = tag('two-cores', 'two cores', availableParallelism() < 2 ? 'there is one' : undefined)
export const userNamespaces = tag('user-namespaces', 'user namespaces', whyNoUserNamespaces())
export const terminal = tag('terminal', "util-linux's script, for a pseudo-terminal", whyNoTerminal())
/** Basic mode traces exceptions only where Node's permission model can allow the inspector. */
export const tracing = tag(
  'tracing',
  'Landlock or a Node with --allow-inspector',
  process.allowedNodeEnvironmentFlags.has('--allow-inspector') ? undefined : noLandlock,
)
