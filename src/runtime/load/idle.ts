import { awaitsHost } from '../host-calls/call-host.js'

/** The channel and the output, and the immediate in which the runtime looks and flushes. */
const IDLE_KINDS = ['PipeWrap', 'Immediate']

/** Waits until the plugin has nothing left that would keep Node running, or until `enough`. */
export async function whileWorking(enough: () => unknown = () => false): Promise<void> {
  do await pause()
  while (!enough() && isWorking())
}

/** It ends in an immediate, when its own timer no longer counts as work. */
export function pause(): Promise<void> {
  return new Promise((resolve) => setTimeout(() => setImmediate(resolve), 5))
}

/** `heldRequests` is the number of requests that the runtime holds back, which are no work of the plugin's. */
export function isWorking(heldRequests = 0): boolean {
  return awaitsHost(heldRequests) || process.getActiveResourcesInfo().some((kind) => !IDLE_KINDS.includes(kind))
}
