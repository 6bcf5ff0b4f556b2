// Calls a host function that lives behind a URL.
import { Agent, type IncomingMessage } from 'node:http'
import { Agent as HttpsAgent } from 'node:https'
import { HostFunctionError } from '../../contract/hooks/host-function.js'
import { isObject } from '../../util/json/object.js'
import { postSigned } from '../../util/standard-webhooks.js'

/** A call is never repeated, so a connection must not be kept for as long as any common server would keep it. */
const KEEP_ALIVE = { keepAlive: true, timeout: 1000 }
/** Room for a result of the largest size in which the application has escaped every character that is not ASCII. */
const MAX_ANSWER_BYTES = 3 * 1024 * 1024

export class HttpCaller {
  private readonly agents = { http: new Agent(KEEP_ALIVE), https: new HttpsAgent(KEEP_ALIVE) }

  /** Gives the result. Throws a `HostFunctionError` for an error that is meant for the plugin. */
  async call(url: string, secrets: string[], message: object, signal: AbortSignal): Promise<unknown> {
    const body = Buffer.from(JSON.stringify(message))
    const agent = new URL(url).protocol === 'https:' ? this.agents.https : this.agents.http
    const response = await postSigned(url, { secrets, body }, { signal, agent })
    return resultOf(response.statusCode ?? 0, await readText(response))
  }

  close(): void {
    for (const agent of Object.values(this.agents)) agent.destroy()
  }
}

async function readText(response: IncomingMessage): Promise<string> {
  const chunks: Buffer[] = []
  let bytes = 0
  for await (const chunk of response as AsyncIterable<Buffer>) {
    bytes += chunk.length
    if (bytes > MAX_ANSWER_BYTES) throw new Error(`The answer takes over ${MAX_ANSWER_BYTES} bytes`)
    chunks.push(chunk)
  }
  // Unlike `toString`, this drops a byte order mark.
  return new TextDecoder().decode(Buffer.concat(chunks))
}

function resultOf(status: number, text: string): unknown {
  const answer = parseObject(text)
  // `{}` is what JavaScript makes of `{ result: undefined }`.
  if (status === 200 && answer && ('result' in answer || Object.keys(answer).length === 0)) return answer.result
  const { code, message } = (answer?.error ?? {}) as Record<string, unknown>
  if (status >= 400 && status < 500 && typeof code === 'string' && typeof message === 'string') {
    throw new HostFunctionError(code, message)
  }
  const expected = 'Expected 200 {result}, or 4xx {error: {code, message}}'
  throw new Error(`${expected}, and got ${status} ${JSON.stringify(text.slice(0, 300))}`)
}

function parseObject(text: string): Record<string, unknown> | undefined {
  try {
    const value: unknown = JSON.parse(text)
    return isObject(value) ? value : undefined
  } catch {
    return undefined
  }
}
