// A plugin's variables reach `process.env` once Node runs. These are the few that it may also give Node at its start,
// and the warnings for those that Node would have read by then. No message holds a value, which may be a secret.
import { statSync } from 'node:fs'
import { join, posix } from 'node:path'
import type { Warning } from '../contract/status.js'

type Env = Record<string, string>
/** Whether the bundle has a file at this relative path. */
export type HasFile = (path: string) => boolean

/** By name, since `LC_API_KEY` is no locale. */
const LOCALE_VARIABLE =
  /^(LANG|LC_(ALL|ADDRESS|COLLATE|CTYPE|IDENTIFICATION|MEASUREMENT|MESSAGES|MONETARY|NAME|NUMERIC|PAPER|TELEPHONE|TIME))$/
/** Such as `de_DE.UTF-8` or `sr_RS@latin`. The C library would take a value with a slash for a path. */
const LOCALE_NAME = /^(POSIX|C|[a-z]{2,3}([_-][a-z]{4})?([_-]([a-z]{2}|\d{3}))?)(\.[\w-]{1,20})?(@[a-z]{1,12})?$/i
/** A zone's name, or a rule such as `CET-1CEST,M3.5.0,M10.5.0/3`, has neither a leading slash nor `..`. */
const TIME_ZONE_FILE = /^:?[/.]|\.\./
const SYSTEM_TIME_ZONE = /^:?\/(etc\/localtime|usr\/share\/zoneinfo\/[\w/+-]+)$/
const EXTRA_CA = 'NODE_EXTRA_CA_CERTS'

const REMOVE = 'Remove it'
const TRUST_A_FILE = `To trust a private CA, put its certificate in the bundle and name that file in ${EXTRA_CA}`
/** What Node, its libraries or the system's loader read only at the start, each with what to do instead. */
const READ_TOO_EARLY: [names: RegExp, remedy: string][] = [
  [/^NODE_OPTIONS$/, 'Set memory with limits.memoryMb, and import at the top of the entry file what it would preload'],
  [/^NODE_PATH$/, 'Import by relative paths or through "imports" in package.json, or put the modules in node_modules'],
  [/^(SSL_CERT_(FILE|DIR)|NODE_USE_SYSTEM_CA)$/, TRUST_A_FILE],
  [
    /^NODE_USE_ENV_PROXY$/,
    "Give the proxy to the HTTP client in code, and grant the proxy's address in permissions.net",
  ],
  [/^NODE_(DEBUG|DEBUG_NATIVE|ICU_DATA|NO_WARNINGS|PENDING_DEPRECATION|PRESERVE_SYMLINKS(_MAIN)?)$/, REMOVE],
  [/^NODE_(REDIRECT_WARNINGS|V8_COVERAGE|COMPILE_CACHE)$/, REMOVE],
  [
    /^(UV_(THREADPOOL_SIZE|USE_IO_URING)|OPENSSL_(CONF|ENGINES|MODULES)|ICU_DATA|GLIBC_TUNABLES|MALLOC_ARENA_MAX)$/,
    REMOVE,
  ],
  // By name, since other products' settings begin with `LD_` too.
  [/^(DY)?LD_(AUDIT|BIND_NO[TW]|DEBUG(_OUTPUT)?|INSERT_LIBRARIES|LIBRARY_PATH|PRELOAD|PROFILE)$/, REMOVE],
]

/**
 * The variables that choose Node's default locale, in one fixed order. `TZ` is not among them: Node applies it as soon as
 * it is put in `process.env`, which is before the plugin's code runs.
 */
export function localeVariables(env: Env): Env {
  const names = Object.keys(env).filter((name) => LOCALE_VARIABLE.test(name) && LOCALE_NAME.test(env[name] ?? ''))
  return Object.fromEntries(names.sort().map((name) => [name, env[name] ?? '']))
}

/** The file that NODE_EXTRA_CA_CERTS names, relative to the bundle, if it is one of the bundle's. */
export function extraCaFile(env: Env, hasFile: HasFile): string | undefined {
  const path = pathInBundle(env[EXTRA_CA] ?? '')
  return path !== undefined && hasFile(path) ? path : undefined
}

/** Every link in a bundle leads to a place inside it. */
export function filesOf(bundleDir: string): HasFile {
  return (path) => {
    try {
      return statSync(join(bundleDir, path)).isFile()
    } catch {
      return false
    }
  }
}

/** One warning for each variable that will not do what it does under `node`. */
export function startVariableWarnings(env: Env, hasFile: HasFile): Warning[] {
  return Object.entries(env).flatMap(([name, value]) => {
    const message = value === '' ? undefined : findProblem(name, value, hasFile)
    return message === undefined ? [] : [{ code: 'START_VARIABLE_IGNORED', message }]
  })
}

function findProblem(name: string, value: string, hasFile: HasFile): string | undefined {
  if (name === EXTRA_CA) {
    const path = pathInBundle(value)
    if (path !== undefined && hasFile(path)) return undefined
    const cause = path === undefined ? 'it is not a path inside the bundle' : 'the bundle has no such file'
    return `${name} has no effect, because ${cause}. Put the certificates in a file of the bundle, and give its relative path, such as "certs/ca.pem".`
  }
  if (LOCALE_VARIABLE.test(name) && !LOCALE_NAME.test(value)) {
    return `${name} does not set the locale, because it is not the name of one. Use a name such as "de_DE.UTF-8".`
  }
  if (name === 'TZ' && TIME_ZONE_FILE.test(value) && !SYSTEM_TIME_ZONE.test(value)) {
    return 'TZ names a file, which Node does not take time zones from. Use the name of a zone, such as "Europe/Berlin".'
  }
  const remedy = READ_TOO_EARLY.find(([names]) => names.test(name))?.[1]
  return (
    remedy &&
    `${name} is in process.env but has no effect on the plugin's process: it is read only as Node starts, and a plugin may not set it then. ${remedy}.`
  )
}

function pathInBundle(value: string): string | undefined {
  const path = posix.normalize(value)
  return path === '.' || /^(\/|\.\.(\/|$))|[\\\n]/.test(path) ? undefined : path
}
