import type { Builder } from '../bundles/builder.js'
import { type EvalRequest, type EvalResult, MAX_SOURCE_BYTES } from '../contract/calls.js'
import { BulkheadError, messageOf } from '../contract/errors.js'
import type { Ceilings, Manifest } from '../contract/manifest.js'
import { resolveManifest } from '../contract/resolve-manifest.js'
import type { Evaluator } from '../supervisor/calls/evaluator.js'

export type Evaluate = (request: EvalRequest, signal: AbortSignal) => Promise<EvalResult>

/** Checks a request to evaluate source text, compiles it if it is TypeScript, and runs it. */
export function createEvaluate(evaluator: Evaluator, builder: Builder, ceilings: Ceilings): Evaluate {
  return async (request, signal) => {
    const bytes = Buffer.byteLength(request.source)
    if (bytes > MAX_SOURCE_BYTES) {
      throw new BulkheadError(
        'TOO_LARGE',
        `The source takes ${bytes} bytes; the most allowed is ${MAX_SOURCE_BYTES}. Upload it as a plugin.`,
      )
    }
    const manifest = manifestFor(request.limits, ceilings)
    const text = request.source.replace(/^\uFEFF/, '')
    const compiled = request.language === 'ts' ? await builder.compileSnippet(text, signal) : { source: text }
    return evaluator.evaluate(
      { ...compiled, export: request.export ?? 'default', args: request.args ?? [], manifest },
      signal,
    )
  }
}

function manifestFor(limits: EvalRequest['limits'], ceilings: Ceilings): Manifest {
  try {
    return resolveManifest({ limits }, ceilings)
  } catch (error) {
    throw new BulkheadError('INVALID_REQUEST', messageOf(error).replace('manifest key', 'key'))
  }
}
