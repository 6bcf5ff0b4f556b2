import type { Builder } from '../bundles/builder.js'
import { type EvalRequest, MAX_SOURCE_BYTES } from '../contract/calls.js'
import { BulkheadError, messageOf } from '../contract/errors.js'
import type { Ceilings, Manifest } from '../contract/manifest.js'
import { resolveManifest } from '../contract/resolve-manifest.js'
import type { Snippet } from '../supervisor/index.js'
import { argumentsOf } from './arguments.js'

/** Checks a request to evaluate source text, and compiles the text if it is TypeScript. */
export async function prepareSnippet(
  request: EvalRequest,
  builder: Builder,
  ceilings: Ceilings,
  signal: AbortSignal,
): Promise<Snippet> {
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
  return { ...compiled, export: request.export ?? 'default', args: argumentsOf(request), manifest }
}

function manifestFor(limits: EvalRequest['limits'], ceilings: Ceilings): Manifest {
  try {
    return resolveManifest({ limits }, ceilings)
  } catch (error) {
    throw new BulkheadError('INVALID_REQUEST', messageOf(error).replace('manifest key', 'key'))
  }
}
