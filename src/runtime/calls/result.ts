import { MAX_RESULT_BYTES } from '../../protocol/messages.js'
import { Losses } from '../json-loss.js'

/** The call is refused for what it asked, and not because the plugin failed. */
export class Refusal extends Error {
  readonly status: 400 | 404 | 410 | 413

  constructor(status: Refusal['status'], detail: string) {
    super(detail)
    this.status = status
  }
}

/**
 * Refuses a value whose content JSON drops, such as a Map, and warns of one whose type it changes, such as a Date.
 * `name` is the function or the member that gave the result.
 */
export function encodeResult(result: unknown, name: string): string {
  const losses = new Losses()
  const text = JSON.stringify(result ?? null, function (this: object, key: string, value: unknown) {
    // A property that is left out still reads as undefined for the caller.
    if (value !== undefined || Array.isArray(this)) losses.inspect(this, key, value)
    const kind = lossyKind(value)
    if (kind === undefined) return value
    throw new TypeError(`JSON cannot hold ${kind}${key ? ` (at "${key}" in the result)` : ', which is the result'}`)
  })
  const bytes = Buffer.byteLength(text ?? '')
  if (bytes > MAX_RESULT_BYTES) {
    throw new Refusal(
      413,
      `The result takes ${bytes} bytes as JSON; the most allowed is ${MAX_RESULT_BYTES}. Return less.`,
    )
  }
  losses.warn(() => `The result of ${JSON.stringify(name)}`)
  return text ?? 'null'
}

function lossyKind(value: unknown): string | undefined {
  if (typeof value === 'number') return Number.isFinite(value) ? undefined : String(value)
  if (typeof value === 'bigint') return 'a BigInt'
  if (typeof value === 'function' || typeof value === 'symbol') return `a ${typeof value}`
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return undefined
  const tag = Object.prototype.toString.call(value).slice(8, -1)
  return ['Object', 'Module', 'Number', 'String', 'Boolean'].includes(tag) ? undefined : `a value of the type ${tag}`
}
