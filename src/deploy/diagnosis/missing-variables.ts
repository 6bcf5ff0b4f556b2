import type { FailedLoad } from './failed-load.js'

const MAX_LISTED = 5
const NEARBY_LINES = 15
const NAME = /\b[A-Z][A-Z0-9]{0,40}(?:_[A-Z0-9]{1,40}){1,8}\b/g
const READ = /\benv(?:\??\.|\[['"])([A-Z]\w{1,99})|\{([\w\s,]{1,500})\}\s?=\s?process\.env\b/g
const COMPLAINT =
  /\b(missing|required|not (set|defined|found|provided)|unset|undefined|must|empty|invalid|provide|set the)\b/i
const CREDENTIAL_WORDS =
  /api[ _-]?key|secret|credential|token\b|password|authenticat|connection ?string|\bur[il]\b|\w(Url|Key)\b|\bkey\b|environment variable/i
/** A variable that code can seldom do without. */
const ESSENTIAL = /(^|_)(KEY|APIKEY|SECRET|TOKEN|PASS(WORD)?|URL|URI|DSN|SID|ID|CREDENTIALS?|ENDPOINT)(_|$)/
const NOT_A_SETTING = /^(ERR|NODE|MODULE)_/

/** Names the variables for want of which the load seems to have failed. */
export function missingVariablesAdvice(failure: FailedLoad): string | undefined {
  const { deployment, text, output, error, frames, sources } = failure
  if (error?.name === 'SyntaxError' && !/JSON/.test(error.message)) return undefined
  if (error?.name === 'ReferenceError' || /^(ERR_)?MODULE_NOT_FOUND$/.test(error?.code ?? '')) return undefined
  const unset = (names: string[]): string[] =>
    [...new Set(names)].filter((name) => !NOT_A_SETTING.test(name) && name !== error?.code && !deployment.env[name])
  const read = sources.flatMap(({ text: source }) => variablesIn(source))
  const readNearby = frames.flatMap(({ text: source, line }) =>
    variablesIn(
      source
        .split('\n', line + NEARBY_LINES)
        .slice(Math.max(0, line - NEARBY_LINES))
        .join('\n'),
    ),
  )
  // A script that checks its settings often prints what it lacks, and exits.
  const said = error === undefined || error.name === 'Exit' ? `${text}\n${output}` : text
  const isVariable = (name: string): boolean =>
    read.includes(name) || readNearby.includes(name) || ESSENTIAL.test(name) || /\benv(ironment)?\b/i.test(said)
  const named = COMPLAINT.test(said)
    ? unset(said.match(NAME) ?? [])
        .slice(0, 50)
        .filter(isVariable)
    : []
  if (named.length > 0) return `${areNotSet(named)}. ${remedy(deployment.plugin, named)}`

  const seemsRelated = CREDENTIAL_WORDS.test(said) || /\bundefined\b/.test(said)
  const essential = (names: string[]): string[] => unset(names).filter((name) => ESSENTIAL.test(name))
  const suspects = [essential(readNearby), essential(read)].find((names) => names.length > 0)
  if (!seemsRelated || suspects === undefined) return undefined
  return `${areNotSet(suspects)}, though the code reads ${suspects.length > 1 ? 'them' : 'it'}, which may be the cause. ${remedy(deployment.plugin, suspects)}`
}

function variablesIn(source: string): string[] {
  return [...source.matchAll(READ)].flatMap(([, name, list]) => name ?? list?.match(/\b[A-Z]\w{1,99}/g) ?? [])
}

function areNotSet(names: string[]): string {
  const listed = names.slice(0, MAX_LISTED).join(', ')
  return names.length > 1 ? `The variables ${listed} are not set` : `The variable ${listed} is not set`
}

function remedy(plugin: string, [name]: string[]): string {
  return (
    `A secret can be set before the first upload: run "bulkhead secret set ${plugin} ${name}", or deploy with ` +
    `--env-file. Over the API, send PUT /v1/plugins/${plugin} and then set the secret.`
  )
}
