import { readFileSync } from 'node:fs'
import { homedir } from 'node:os'
import { dirname, join } from 'node:path'

/** Keys as in an npmrc. It holds credentials, so no part of it goes into a message. */
export type NpmSettings = Record<string, string>

const USED_KEY = /^(registry|@[^/:]+:registry|\/\/.+:\w+|ca|cafile|strict-ssl)$/

/** The operator's npm settings, in npm's order of precedence. No project's .npmrc is among them. */
export function readNpmSettings(registry: string | undefined, env = process.env): NpmSettings {
  const fromEnv: NpmSettings = {}
  for (const [name, value] of Object.entries(env)) {
    const key = /^npm_config_(.+)/i.exec(name)?.[1]
    if (key && value) fromEnv[key.startsWith('//') ? key : key.replace(/(?!^)_/g, '-').toLowerCase()] = value
  }
  const user = { ...readNpmrc(fromEnv.userconfig ?? '~/.npmrc', env), ...fromEnv }
  const prefix = user.prefix ?? env.PREFIX ?? dirname(dirname(process.execPath))
  const all = { ...readNpmrc(user.globalconfig ?? join(prefix, 'etc/npmrc'), env), ...user }
  if (registry) all.registry = registry
  if (all.cafile) all.ca = readOptional(all.cafile) || (all.ca ?? '')
  return Object.fromEntries(Object.entries(all).filter(([key, value]) => value && USED_KEY.test(key)))
}

function readNpmrc(path: string, env: NodeJS.ProcessEnv): NpmSettings {
  const expand = (text: string): string =>
    text.replace(/\$\{([^${}?]+)(\?)?\}/g, (whole, name, optional) => env[name] ?? (optional ? '' : whole))
  const settings: NpmSettings = {}
  for (const line of readOptional(path).split(/[\r\n]+/)) {
    const [, key, written = ''] = /^([^#;=][^=]*?)\s*=\s*(.*)$/.exec(line.trim()) ?? []
    if (key === undefined) continue
    const quoted = /^(["'])(.*)\1$/.exec(written)?.[2]
    const value = expand(quoted?.replaceAll('\\n', '\n') ?? written.replace(/[#;].*/, '').trim())
    if (key === 'ca[]') settings.ca = `${settings.ca ?? ''}${value}\n`
    else settings[expand(unquote(key))] = value === 'null' ? '' : value
  }
  return settings
}

function unquote(key: string): string {
  return key.replace(/^"(.*)"$/, '$1')
}

/** Like npm, this takes a file that cannot be read as empty. */
function readOptional(path: string): string {
  try {
    return readFileSync(path.startsWith('~/') ? join(homedir(), path.slice(2)) : path, 'utf8')
  } catch {
    return ''
  }
}
