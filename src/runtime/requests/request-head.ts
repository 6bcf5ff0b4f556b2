import { HOP_BY_HOP, RequestField } from '../../protocol/messages.js'

const SET_BY_HOST = /^x-(forwarded-(for|host|proto|prefix)|request-id)$/
const PLAIN_CONNECTION = /^(keep-alive|close)$/i
const PLAIN_HOST = /^([\w.-]+|\[[\da-f:.]+\])(:\d+)?$/i

let lastHostAndProto = ''
let lastOrigin = ''

/** The head of an HTTP request, as the host sent it. */
export class RequestHead {
  readonly method: string
  /** The path and query, exactly as the caller sent them. */
  readonly target: string
  readonly requestId: string
  readonly prefix: string
  private readonly text: string
  private readonly afterPrefix: number
  private split: string[] | undefined

  /** Every request needs the first four of `RequestField`, and many need no other. */
  constructor(text: string) {
    const afterMethod = text.indexOf('\n')
    const afterTarget = text.indexOf('\n', afterMethod + 1)
    const afterId = text.indexOf('\n', afterTarget + 1)
    this.method = text.slice(0, afterMethod)
    this.target = text.slice(afterMethod + 1, afterTarget)
    this.requestId = text.slice(afterTarget + 1, afterId)
    this.afterPrefix = text.indexOf('\n', afterId + 1)
    this.prefix = text.slice(afterId + 1, this.afterPrefix)
    this.text = text
  }

  private get fields(): string[] {
    this.split ??= this.text.split('\n')
    return this.split
  }

  get client(): string {
    return this.field(RequestField.For)
  }

  get connection(): string {
    return this.field(RequestField.Connection)
  }

  /** The port of the connection's other end, with which the connection's id ends. */
  get clientPort(): number {
    return Number(this.connection.split(':')[1] ?? 0)
  }

  /** Every router asks for the URL, so this too mostly does without splitting the text. */
  get origin(): string {
    const { text } = this
    const hostAt = text.indexOf('\n', this.afterPrefix + 1) + 1
    if (!text.startsWith(lastHostAndProto, hostAt) || lastOrigin === '') {
      const host = this.field(RequestField.Host)
      const proto = this.field(RequestField.Proto)
      const origin = `${proto}://${host}`
      lastOrigin = PLAIN_HOST.test(host) && URL.canParse(origin) ? new URL(origin).origin : `${proto}://localhost`
      lastHostAndProto = `${host}\n${proto}\n`
    }
    return lastOrigin
  }

  get url(): string {
    // Bytes above ASCII arrive as Latin-1 characters, which a URL would encode a second time.
    return this.origin + this.target.replace(/[\x80-\xff]/g, percentEncode)
  }

  /** The caller's headers, with those of its connection left out and the host's own added. */
  headers(): [name: string, value: string][] {
    let headers: [string, string][] = []
    let connection = ''
    for (let at: number = RequestField.Headers; at + 1 < this.fields.length; at += 2) {
      const name = this.field(at)
      const lower = name.toLowerCase()
      if (!HOP_BY_HOP.has(lower) && !SET_BY_HOST.test(lower)) headers.push([name, this.field(at + 1)])
      else if (lower === 'connection' && !PLAIN_CONNECTION.test(this.field(at + 1)))
        connection += `,${this.field(at + 1)}`
    }
    if (connection !== '') {
      const named = new Set(connection.toLowerCase().split(/[\s,]+/))
      headers = headers.filter(([name]) => !named.has(name.toLowerCase()))
    }
    headers.push(
      ['X-Forwarded-For', this.field(RequestField.For)],
      ['X-Forwarded-Host', this.field(RequestField.Host)],
      ['X-Forwarded-Proto', this.field(RequestField.Proto)],
      ['X-Forwarded-Prefix', this.prefix],
      ['X-Request-Id', this.requestId],
    )
    return headers
  }

  private field(index: number): string {
    return this.fields[index] ?? ''
  }
}

function percentEncode(character: string): string {
  return `%${character.charCodeAt(0).toString(16).toUpperCase()}`
}
