import type { ErrorCode, PluginError, Problem } from '../contract/errors.js'
import { encodeBody } from './arguments.js'

export interface ClientOptions {
  /** The admin listener, such as `http://127.0.0.1:8081`. */
  url: string
  token: string
}

export type Query = Record<string, string | number | boolean | undefined>

export interface Sending {
  query?: Query
  json?: unknown
  body?: RequestInit['body']
  headers?: Record<string, string>
  signal?: AbortSignal
}

/** The host refused or failed a request. `cause` is what the plugin threw, if anything. */
export class ApiError extends Error {
  override readonly name = 'ApiError'
  override readonly cause: PluginError | undefined
  readonly code: ErrorCode
  readonly status: number
  readonly eventId: string | undefined
  readonly problem: Problem

  constructor(problem: Problem) {
    super(problem.detail)
    this.problem = problem
    this.code = problem.code
    this.status = problem.status
    this.eventId = problem.eventId
    this.cause = problem.error
  }
}

/** Makes admin requests with nothing but `fetch`, so that it works in a browser too. */
export class Transport {
  private readonly options: ClientOptions

  constructor(options: ClientOptions) {
    this.options = options
  }

  async json<T>(method: string, path: string, sending?: Sending): Promise<T> {
    const response = await this.send(method, path, sending)
    return (response.status === 204 ? undefined : await response.json()) as T
  }

  async send(
    method: string,
    path: string,
    { query = {}, json, body, headers, signal }: Sending = {},
  ): Promise<Response> {
    const url = new URL(`${this.options.url.replace(/\/+$/, '')}/v1${path}`)
    // The errors of fetch would quote the token and the password.
    if (/[\0\r\n]/.test(String(this.options.token).trimEnd())) {
      throw new TypeError('The token has a line break or a NUL in it. Give the token alone.')
    }
    if (url.username || url.password) throw new TypeError('The URL has a user name or a password. Give only a token.')
    for (const [key, value] of Object.entries(query)) if (value !== undefined) url.searchParams.set(key, String(value))
    const init = {
      method,
      headers: {
        authorization: `Bearer ${bareToken(String(this.options.token))}`,
        ...(json === undefined ? {} : { 'content-type': 'application/json' }),
        ...headers,
      },
      body: json === undefined ? body : encodeBody(json),
      duplex: 'half' as const,
      signal,
    }
    const response = await fetch(url, init)
    if (!response.ok) throw new ApiError(toProblem(response.status, await response.text()))
    return response
  }
}

/** People copy a token together with the start of its header. No token has a space in it, so this loses nothing. */
export function bareToken(text: string): string {
  return text.trim().replace(/^(authorization:\s*)?(bearer\s+)+/i, '')
}

/** A template tag that encodes each value as one path segment. */
export function path(parts: TemplateStringsArray, ...values: string[]): string {
  // A URL drops these two even when they are encoded, and the request would go to another route.
  const stray = values.find((value) => value === '' || value === '.' || value === '..')
  if (stray !== undefined) throw new TypeError(`"${stray}" is not a valid name`)
  return String.raw(parts, ...values.map(encodeURIComponent))
}

export function toProblem(status: number, text: string): Problem {
  try {
    const problem: Problem = JSON.parse(text)
    if (typeof problem.code === 'string' && typeof problem.detail === 'string') return problem
  } catch {
    // Not the host's own answer: a proxy's, or another server's.
  }
  const detail = `The server answered ${status}, and not as Bulkhead does. Check that the URL is the admin listener's.`
  return { type: 'about:blank', title: 'Unexpected answer', status, code: 'INTERNAL_ERROR', detail }
}
