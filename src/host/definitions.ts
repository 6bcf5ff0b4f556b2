// Takes in the hooks and the host functions that an embedding program gives as options.
import { bodyChecker } from '../admin/validation.js'
import type { Catalog } from '../catalog/catalog.js'
import { type CatalogFunction, checkedFunction } from '../catalog/hooks/functions.js'
import { BulkheadError, messageOf } from '../contract/errors.js'
import { HookRequestSchema } from '../contract/hooks/hook.js'
import { FunctionOptionsSchema, type HostFunction } from '../contract/hooks/host-function.js'
import type { SchemaChecker } from '../schemas/checker.js'
import type { HostOptions } from './options.js'

export type Definitions = Pick<HostOptions, 'hooks' | 'functions'>

const checkHook = bodyChecker(HookRequestSchema, 'hook')
const checkFunction = bodyChecker(FunctionOptionsSchema, 'function')

/** The functions replace those that were given before. The hooks are stored, so that every node has them. */
export async function define(
  { hooks = {}, functions = {} }: Definitions,
  catalog: Catalog,
  checker: SchemaChecker,
): Promise<void> {
  const checked: CatalogFunction[] = []
  for (const [name, given] of Object.entries(functions)) {
    checked.push(await naming(`functions.${name}`, () => toEmbedded(name, given)))
  }
  catalog.functions.setEmbedded(checked)
  for (const [name, given] of Object.entries(hooks)) {
    await naming(`hooks.${name}`, () => catalog.hooks.put(name, checkHook(asJson(given)), checker))
  }
}

function toEmbedded(name: string, given: HostFunction): CatalogFunction {
  const { handler, ...options } = typeof given === 'function' ? { handler: given } : { ...given }
  if (typeof handler !== 'function') {
    throw new BulkheadError('INVALID_REQUEST', 'It must be a function, or an object whose "handler" is one.')
  }
  return { ...checkedFunction(name, checkFunction(asJson(options))), handler }
}

/** As it would arrive over HTTP, without the keys that are undefined and the symbols that schema libraries add. */
function asJson(value: unknown): unknown {
  try {
    return JSON.parse(JSON.stringify(value) ?? 'null')
  } catch (error) {
    throw new BulkheadError('INVALID_REQUEST', `JSON cannot hold it: ${messageOf(error)}`)
  }
}

async function naming<T>(option: string, work: () => T | Promise<T>): Promise<T> {
  try {
    return await work()
  } catch (error) {
    if (!(error instanceof BulkheadError && error.code === 'INVALID_REQUEST')) throw error
    throw new TypeError(`"${option}" is not valid. ${error.message}`)
  }
}
