// The rules for a hook's or a function's definition that its request's schema cannot state.
import { BulkheadError } from '../../contract/errors.js'
import { MAX_DATA_DEPTH } from '../../contract/hooks/json-schema.js'
import { FUNCTION_NAME } from '../../contract/tenants/policy.js'
import { isDeeperThan } from '../../util/json/depth.js'

const MAX_DEFINITION_BYTES = 128 * 1024

export function checkDefinition(kind: string, name: string, reserved: string[], definition: object): void {
  if (!FUNCTION_NAME.test(name) || reserved.includes(name)) {
    const rule = `Use the name of a JavaScript function, other than ${reserved.join(', ')}.`
    throw new BulkheadError('INVALID_REQUEST', `${JSON.stringify(name.slice(0, 128))} cannot name a ${kind}. ${rule}`)
  }
  if (
    isDeeperThan(MAX_DATA_DEPTH, definition) ||
    Buffer.byteLength(JSON.stringify(definition)) > MAX_DEFINITION_BYTES
  ) {
    const limits = `${MAX_DEFINITION_BYTES} bytes of JSON, ${MAX_DATA_DEPTH} levels deep`
    throw new BulkheadError('INVALID_REQUEST', `The definition of a ${kind} may take ${limits}. Make it smaller.`)
  }
}
