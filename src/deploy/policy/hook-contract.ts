// How a plugin is called for a hook and its result is judged, alike in a run and for the examples of an upload.
import type { Hook, Hooks } from '../../catalog/hooks/hooks.js'
import { BulkheadError } from '../../contract/errors.js'
import { MAX_HOOK_DATA_BYTES } from '../../contract/hooks/hook.js'
import type { Data, SchemaChecker } from '../../schemas/checker.js'
import {
  CallExchange,
  createMask,
  type Deployment,
  type EncodedCall,
  encodeCall,
  type TrialProcess,
} from '../../supervisor/index.js'

const EXAMPLE_CHECK_MS = 10_000

export function hookOrder({ name }: Hook, input: unknown, context?: string): EncodedCall {
  return encodeCall({ op: 'call', name, args: [input] }, context)
}

export function hookCall({ name }: Hook, order: EncodedCall): CallExchange {
  return new CallExchange(order, `/hooks/${name}`, MAX_HOOK_DATA_BYTES)
}

/** What is wrong with a result, if anything. It may name the result's keys, so the plugin's secrets are masked. */
export async function resultFault(
  { output }: Hook,
  { value, bytes, deadline }: Pick<Data, 'value' | 'bytes' | 'deadline'>,
  { plugin, masked }: Deployment,
  checker: SchemaChecker,
): Promise<string | undefined> {
  const fault = await checker.faultIn(output, { value, bytes, subject: 'result', sender: plugin, deadline })
  return fault && createMask(masked)(fault)
}

/** Runs the examples of each hook that the plugin implements, in turn. Throws CONTRACT_NOT_MET at the first failure. */
export async function runExamples(
  process: TrialProcess,
  deployment: Deployment,
  hooks: Hooks,
  checker: SchemaChecker,
): Promise<void> {
  for (const hook of hooks.implementedBy(process.exports)) {
    for (const [index, example] of hook.settings.examples.entries()) {
      const call = hookCall(hook, hookOrder(hook, example))
      const value = await process.call(call, hook.settings.timeoutMs).catch((error: unknown) => {
        const isThePlugins = error instanceof BulkheadError && error.status !== 503
        throw isThePlugins ? notMet(hook, index, error.message, error.extras) : error
      })
      const deadline = performance.now() + EXAMPLE_CHECK_MS
      const fault = await resultFault(hook, { value, bytes: call.resultBytes, deadline }, deployment, checker)
      if (fault) throw notMet(hook, index, fault)
    }
  }
}

function notMet(
  { name, settings }: Hook,
  index: number,
  cause: string,
  extras?: BulkheadError['extras'],
): BulkheadError {
  const json = JSON.stringify(settings.examples[index])
  const input = json.length > 300 ? `${json.slice(0, 300)}...` : json
  const detail = `The hook "${name}" failed on examples[${index}], so nothing was stored: ${cause.replace(/\.$/, '')}. The input was ${input}`
  return new BulkheadError('CONTRACT_NOT_MET', detail, extras)
}
