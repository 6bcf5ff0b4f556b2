import { ApiError } from '../../client/transport.js'
import { codeOf, messageOf, type PluginError, type Problem } from '../../contract/errors.js'
import { note, paint, safeJson, safeLines } from './terminal.js'

export const EXIT = { FAILED: 1, USAGE: 2, UNREACHABLE: 3, UNAUTHORIZED: 4 } as const

const API_TOKEN = /(bh_[0-9a-f]{24}_)[\w-]+/g
const URL_CREDENTIALS = /(:\/\/)[^\s/]*@/g

/** A failure that the command found by itself. */
export class CliError extends Error {
  readonly code: keyof typeof EXIT

  constructor(code: keyof typeof EXIT, message: string) {
    super(message)
    this.code = code
  }
}

/** Writes to stderr, and gives the exit code. */
export function reportFailure(error: unknown, json = false): number {
  const code = error instanceof CliError ? error.code : 'FAILED'
  const problem = error instanceof ApiError ? error.problem : { code, detail: messageOf(error) }
  note(withoutTokens(json ? safeJson(problem) : `${paint('red', 'error:', process.stderr)} ${describe(problem)}`))
  return problem.code === 'UNAUTHORIZED' || problem.code === 'FORBIDDEN' ? EXIT.UNAUTHORIZED : EXIT[code]
}

/** Commander's text for a mistake in the flags, without the value of a mistyped `--token=...` or a URL's password. */
export function usageMessage(message: string): string {
  const withoutValue = message.replace(/^(error: unknown option '[^=']*)=.*'/s, "$1'")
  return withoutTokens(withoutValue.replace(URL_CREDENTIALS, '$1[masked]@'))
}

/** A reader that has seen enough, such as `head`, is no failure. */
export function exitOnClosedPipe(): void {
  process.stdout.on('error', (error) => process.exit(codeOf(error) === 'EPIPE' ? undefined : reportFailure(error)))
  process.stderr.on('error', () => {})
}

/** An error may quote a token that was given in the wrong place, such as that of a plugin's name. */
function withoutTokens(text: string): string {
  return text.replace(API_TOKEN, '$1[masked]')
}

function describe({ detail, file, line, error, logs = [], eventId }: Partial<Omit<Problem, 'code'>>): string {
  const place = file && [file, line].filter(Boolean).join(':')
  return [
    detail,
    place && !detail?.includes(place) && `at ${place}`,
    error && thrown(error, detail),
    ...logs.map(({ level, message }) => `${level}: ${message}`),
    eventId && `See: bulkhead events ${eventId}`,
  ]
    .flatMap((part) => (part ? [safeLines(part)] : []))
    .join('\n  ')
}

/** A message of several lines that `detail` has already given is cut to its first, so that the advice shows once. */
function thrown({ name, message, stack, cause }: PluginError, detail = ''): string {
  const whole = stack?.includes(message) ? stack : [`${name}: ${message}`, stack].filter(Boolean).join('\n')
  if (!cause && detail.includes(whole)) return ''
  const [firstLine = ''] = message.split('\n')
  const text = detail.includes(message) ? whole.replace(message, () => firstLine) : whole
  return cause ? `${text}\nCaused by ${thrown(cause)}` : text
}
