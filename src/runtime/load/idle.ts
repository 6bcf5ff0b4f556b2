import { awaitsHost } from '../host-calls/call-host.js'

/** The channel and the output, and the immediate in which the runtime looks and flushes. */
const IDLE_KINDS = ['PipeWrap', 'Immediate']

/** Waits until the plugin has nothing left that would keep Node running, or until `enough`. */
export async function whileWorking(enough: () => unknown = () => false): Promise<void> {
  do await new Promise((resolve) => setTimeout(() => setImmediate(resolve), 5))
  while (!enough() && (awaitsHost() || process.getActiveResourcesInfo().some((kind) => !IDLE_KINDS.includes(kind))))
}
