// `bulkhead.host`. The host decides what may be called and says who is calling; this only turns the arguments into JSON.
import { AsyncLocalStorage } from 'node:async_hooks'
import type { FunctionCall } from '../../protocol/host-call.js'
import { Losses } from '../json-loss.js'
import { alwaysFollow, runningExchangeId } from '../requests/marker.js'
import { callHost, codedError } from './call-host.js'

const MAX_UNANSWERED = 1024

/** The marker's idea of the running request is a good guess. A context may be a signed-in user, so it needs more. */
const callWithContext = new AsyncLocalStorage<number>()
let unanswered = 0

/** Any name is a function, so that a grant takes effect in a process that is already running. */
export const hostFunctions: object = new Proxy(Object.freeze(Object.create(null)), {
  get(_target, name) {
    if (name === Symbol.toPrimitive) return () => '[bulkhead.host]'
    if (typeof name === 'symbol' || name === 'then' || name === 'toJSON') return undefined
    return (...args: unknown[]) => callFunction(name, args)
  },
})

/** The host functions that `work` calls, at once or later, are given the context of this exchange. */
export function withContextOf<T>(exchangeId: number, work: () => T): T {
  return callWithContext.run(exchangeId, work)
}

/** A refusal is made after the `await`, so that its stack names the caller. */
async function callFunction(name: string, args: unknown[]): Promise<unknown> {
  if (unanswered >= MAX_UNANSWERED) {
    throw codedError('OVERLOADED', `${MAX_UNANSWERED} calls of host functions are unanswered. Make fewer at once.`)
  }
  alwaysFollow()
  const call: FunctionCall = {
    service: 'function',
    name,
    args: encodeArguments(name, args),
    running: runningExchangeId(),
    withContext: callWithContext.getStore(),
  }
  unanswered++
  try {
    return await callHost(call, undefined, 'INVALID_REQUEST')
  } finally {
    unanswered--
  }
}

/** Those at the end that are `undefined` are left out, so that the function's own defaults apply. */
function encodeArguments(name: string, args: unknown[]): string {
  const losses = new Losses()
  try {
    const text = losses.stringify(args.slice(0, args.findLastIndex((value) => value !== undefined) + 1))
    losses.warn(() => `An argument of bulkhead.host.${name}`)
    return text
  } catch (error) {
    throw codedError('INVALID_REQUEST', `JSON cannot hold an argument of ${name}: ${(error as Error | null)?.message}`)
  }
}
