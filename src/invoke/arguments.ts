import { BulkheadError } from '../contract/errors.js'

/** The arguments of a request, with `undefined` at the positions where the caller passed it. */
export function argumentsOf(request: { args?: unknown[]; undefinedArgs?: number[] }): unknown[] {
  const { args = [], undefinedArgs = [] } = request
  if (undefinedArgs.some((index) => args[index] !== null)) {
    throw new BulkheadError('INVALID_REQUEST', '"undefinedArgs" may list only positions at which "args" has null.')
  }
  const restored = [...args]
  for (const index of undefinedArgs) restored[index] = undefined
  return restored
}
