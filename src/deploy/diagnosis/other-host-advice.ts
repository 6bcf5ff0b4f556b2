import { FETCH_EXAMPLE, GLOBAL_ADVICE } from '../../bundles/entry/other-runtimes.js'
import type { NoHandlerCode } from '../../contract/loading/foreign-shapes.js'
import { adviceFor } from './adapters.js'
import type { FailedLoad } from './failed-load.js'

export const NO_HANDLER: NoHandlerCode = 'ERR_BULKHEAD_NO_HANDLER'

const ADD_HANDLER = 'Add `export default { fetch }`, export an app, or call `listen`.'
const SCHEME =
  /Received protocol '([\w+.-]{1,20}):'|Cannot find (?:module|package) '(?:([a-z]{2,20}):|(bun)')|import of '(https?):/
const FROM_NPM = 'List the package under "dependencies" in package.json, and import it by its name'

const SCHEME_ADVICE: Record<string, string> = {
  cloudflare: `"cloudflare:" modules exist only on Cloudflare Workers. Use process.env for env, bulkhead.kv for storage and node:net for sockets, and export an object in place of a WorkerEntrypoint:\n${FETCH_EXAMPLE}`,
  npm: `Node does not know Deno's "npm:" imports. ${FROM_NPM}, without "npm:" and the version.`,
  jsr: `Node does not know "jsr:" imports. Install the package with "npx jsr add", import it without "jsr:", and deploy the folder with its node_modules.`,
  http: `Node does not import from a URL. ${FROM_NPM}, or copy the file into the bundle.`,
  bun: `Bun's own modules do not exist on Node, where plugins run. Use Node's modules or a package from npm.`,
}

/** Code that signs a function up with its host's library, and exports nothing. */
const REGISTRATIONS = [
  {
    call: /\bapp\.(http|get|post)\(/,
    library: '@azure/functions',
    advice: `Only Azure calls a function that is given to app.http. Export a handler that returns a Response:\n${FETCH_EXAMPLE}`,
  },
  {
    call: /\bhttp\(/,
    library: '@google-cloud/functions-framework',
    advice: `Only Google's framework calls a function that is given to functions.http. Give it to Express instead:\n    export default express().use(express.json(), (req, res) => res.send('Hello'))`,
  },
]

/** For a load that failed because the code was written for another host, or has nothing to call. */
export function otherHostAdvice({ error, text, sources, deployment }: FailedLoad): string | undefined {
  const scheme = SCHEME.exec(text)?.slice(1).find(Boolean)?.replace('https', 'http')
  if (scheme !== undefined && Object.hasOwn(SCHEME_ADVICE, scheme)) return SCHEME_ADVICE[scheme]
  const global = /\b(Deno|Bun|addEventListener) is not (defined|a function)/.exec(text)?.[1]
  if (global !== undefined) return GLOBAL_ADVICE[global as keyof typeof GLOBAL_ADVICE]

  const hasNoHandler = error?.code === NO_HANDLER
  const finding = hasNoHandler ? error.cause?.message : undefined
  const advice = finding && adviceFor(finding, deployment.manifest.main ?? '')
  if (advice) return advice
  const has = (pattern: RegExp): boolean => sources.some((source) => pattern.test(source.text))
  if (hasNoHandler || /self is not defined|reading '(serve|env)'/.test(text)) {
    if (has(/\bDeno\.(serve|env)\b/)) return GLOBAL_ADVICE.Deno
    if (has(/\bBun\.(serve|env)\b/)) return GLOBAL_ADVICE.Bun
    if (has(/\baddEventListener\(\s?['"]fetch['"]/)) return GLOBAL_ADVICE.addEventListener
  }
  if (!hasNoHandler) return undefined
  const registration = REGISTRATIONS.find(
    ({ call, library }) => has(call) && sources.some((source) => source.text.includes(library)),
  )
  return registration?.advice ?? ADD_HANDLER
}
