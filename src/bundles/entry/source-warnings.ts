import { MB } from '../../contract/names.js'
import type { Warning } from '../../contract/status.js'
import { packageWarnings } from '../npm/package-warnings.js'
import type { Draft } from '../types.js'
import { otherRuntimeWarnings } from './other-runtimes.js'
import { ownSources } from './own-sources.js'

const MAX_SCANNED_BYTES = 4 * MB

/** What the plugin's own code shows will fail after it has loaded. Call it once the packages are installed. */
export function sourceWarnings(draft: Draft, installedHere: boolean): Warning[] {
  if (draft.entry === undefined) return []
  const sources = ownSources(draft.folder, draft.entry, MAX_SCANNED_BYTES)
  return [...otherRuntimeWarnings(sources), ...packageWarnings(draft, sources, installedHere)]
}
