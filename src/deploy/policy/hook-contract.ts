// How a plugin is called for a hook and its result is judged, alike in a run and for the examples of an upload.
import type { Hook, Hooks } from '../../catalog/hooks/hooks.js'
import { BulkheadError } from '../../contract/errors.js'
import { MAX_HOOK_DATA_BYTES } from '../../contract/hooks/hook.js'
import type { Parsed, SchemaChecker } from '../../schemas/checker.js'
import {
  createMask,
  type Deployment,
  type EncodedCall,
  encodeCall,
  type TrialProcess,
  UnparsedCall,
} from '../../supervisor/index.js'

const EXAMPLE_CHECK_MS = 10_000

export function hookOrder({ name }: Hook, input: unknown, context?: string): EncodedCall {
  return encodeCall({ op: 'call', name, args: [input] }, context)
}

/** Its result is for `readResult`. */
export function hookCall({ name }: Hook, order: EncodedCall): UnparsedCall {
  return new UnparsedCall(order, `/hooks/${name}`)
}

/** A fault may name the result's keys, so the plugin's secrets are masked in it. */
export async function readResult(
  { output }: Hook,
  json: string,
  deadline: number,
  { plugin, tenant, masked }: Deployment,
  checker: SchemaChecker,
): Promise<Parsed> {
  const bytes = Buffer.byteLength(json)
  if (bytes > MAX_HOOK_DATA_BYTES) {
    return { fault: `it takes ${bytes} bytes as JSON, and the most allowed is ${MAX_HOOK_DATA_BYTES}. Return less` }
  }
  const parsed = await checker.parse(output, json, { subject: 'result', sender: plugin, deadline }, tenant)
  return parsed.fault === undefined ? parsed : { fault: createMask(masked)(parsed.fault) }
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
      const json = await process.call(call, hook.settings.timeoutMs).catch((error: unknown) => {
        const isThePlugins = error instanceof BulkheadError && error.status !== 503
        throw isThePlugins ? notMet(hook, index, error.message, error.extras) : error
      })
      const deadline = performance.now() + EXAMPLE_CHECK_MS
      const { fault } = await readResult(hook, String(json), deadline, deployment, checker)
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
