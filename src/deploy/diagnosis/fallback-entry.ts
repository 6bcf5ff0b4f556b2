import type { FallbackEntry } from '../../bundles/steps/entry.js'
import { BulkheadError } from '../../contract/errors.js'
import { NO_HANDLER } from './other-host-advice.js'

const BROWSER_CODE = /^(window|document) is not defined/

/**
 * A bundle keeps the entry that the older rules choose for as long as that loads, which only a trial shows. If it does
 * not, this deploys the file that the project starts instead. `deploy` tells `found` of that file after its build.
 */
export async function withFallbackEntry<T>(
  overlay: string | undefined,
  deploy: (overlay: string | undefined, found: (fallback: FallbackEntry | undefined) => void) => Promise<T>,
): Promise<T> {
  let fallback: FallbackEntry | undefined
  try {
    return await deploy(overlay, (entry) => {
      fallback = entry
    })
  } catch (error) {
    if (fallback === undefined || !(error instanceof BulkheadError && callsFor(fallback, error))) throw error
    const { parseOverlay } = await import('../../bundles/steps/manifest.js')
    return deploy(JSON.stringify({ ...parseOverlay(overlay), main: fallback.path }), () => {}).catch(
      (second: unknown) => {
        throw second instanceof BulkheadError && error.code === 'CONFLICT' ? error : second
      },
    )
  }
}

function callsFor({ replacesGuess }: FallbackEntry, { code, extras: { error } }: BulkheadError): boolean {
  // The version that has this number may be the same bundle, stored with its fallback.
  if (code === 'CONFLICT') return true
  // A mere mistake in an entry that the author chose must not put another file in its place.
  return (
    code === 'LOAD_FAILED' && (replacesGuess || error?.code === NO_HANDLER || BROWSER_CODE.test(error?.message ?? ''))
  )
}
