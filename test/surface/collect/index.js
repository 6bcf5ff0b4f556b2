import { commandLine } from './command-line.js'
import { packageEntries } from './package-entries.js'
import { runningHost } from './running-host.js'

/** Every public name of the built product, as sorted lines. */
export async function collectSurface() {
  const parts = [await commandLine(), await packageEntries(), await runningHost()]
  return [...new Set(parts.flat())].sort()
}
