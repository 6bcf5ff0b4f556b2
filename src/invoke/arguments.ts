import { MAX_CONTEXT_BYTES } from '../contract/calls.js'
import { BulkheadError } from '../contract/errors.js'
import { MAX_DATA_DEPTH } from '../contract/hooks/json-schema.js'
import type { CallArguments } from '../supervisor/index.js'
import { isDeeperThan } from '../util/json/depth.js'

/** The arguments of a request, with `undefined` at the positions where the caller passed it, and its context. */
export function argumentsOf(request: { args?: unknown[]; undefinedArgs?: number[]; context?: unknown }): CallArguments {
  const { args = [], undefinedArgs = [] } = request
  if (undefinedArgs.some((index) => args[index] !== null)) {
    throw new BulkheadError('INVALID_REQUEST', '"undefinedArgs" may list only positions at which "args" has null.')
  }
  const restored = [...args]
  for (const index of undefinedArgs) restored[index] = undefined
  return { args: restored, context: contextOf(request) }
}

/** A request's `context` as JSON. */
export function contextOf({ context }: { context?: unknown }): string | undefined {
  if (context === undefined || context === null) return undefined
  const json = isDeeperThan(MAX_DATA_DEPTH, context) ? undefined : JSON.stringify(context)
  if (json !== undefined && Buffer.byteLength(json) <= MAX_CONTEXT_BYTES) return json
  const limits = `${MAX_CONTEXT_BYTES} bytes of JSON, ${MAX_DATA_DEPTH} levels deep`
  throw new BulkheadError('INVALID_REQUEST', `"context" may hold ${limits}. Send an id, and look the rest up.`)
}
