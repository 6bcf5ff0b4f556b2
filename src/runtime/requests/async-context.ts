// Every request reaches this process through one socket. Before Node 24, `AsyncLocalStorage.enterWith` writes on the
// resource whose callback is running, and all that starts later from that resource inherits the value. So the plugin's
// code must never run directly on a resource that two callers share.
import { AsyncResource } from 'node:async_hooks'

/** Runs `work` on a resource of its own, so that what it enters stays with the work that it starts. */
export function runInOwnContext(work: () => void): void {
  newContext().runInAsyncScope(work)
}

export function newContext(): AsyncResource {
  return new AsyncResource('BULKHEAD')
}

/** For a resource that Node made and uses again. From Node 24 on, resources hold no stores and this finds none. */
export function clearStores(resource: object): void {
  for (const key of Object.getOwnPropertySymbols(resource)) {
    if (key.description === 'kResourceStore') (resource as Record<symbol, unknown>)[key] = undefined
  }
}
