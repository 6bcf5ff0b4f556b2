import { removeTree } from './remove-tree.js'
import { shortageError } from './shortage.js'

const RETRY_MS = 1000
/** Beyond this, a folder stays until the host next starts. */
const MAX_PENDING = 4096

const pending = new Set<string>()

/** Removes a temporary folder of the host's own. Listing it takes a descriptor, so in a shortage it is removed later. */
export async function removeNowOrLater(root: string): Promise<void> {
  await removeTree(root).catch((error: unknown) => removeLater(root, error))
}

/** For a removal that failed with `error`. Throws that again, unless it is a shortage. */
export function removeLater(root: string, error: unknown): void {
  if (shortageError(error) === undefined) throw error
  if (pending.size === 0) setTimeout(retry, RETRY_MS).unref()
  if (pending.size < MAX_PENDING) pending.add(root)
}

async function retry(): Promise<void> {
  for (const root of pending) {
    const stillShort = await removeTree(root).catch(shortageError)
    if (stillShort) {
      setTimeout(retry, RETRY_MS).unref()
      return
    }
    pending.delete(root)
  }
}
