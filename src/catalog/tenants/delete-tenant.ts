import { BulkheadError } from '../../contract/errors.js'
import type { Catalog } from '../catalog.js'
import { beginDeletion, finishDeletion } from './tenant-changes.js'

const PLUGINS_AT_ONCE = 16

/**
 * Suspends a tenant, deletes its plugins, and then removes it with all else that it owns. If that is interrupted, the
 * tenant stays suspended, and deleting it again does the rest. `unloaded` settles when no node runs that plugin.
 */
export async function deleteTenant(
  catalog: Catalog,
  id: string,
  unloaded: (plugin: string) => Promise<unknown>,
  actor: string,
): Promise<void> {
  await catalog.changeTenant(id, (current) => beginDeletion(id, current), actor)
  const tenant = catalog.tenants.get(id)
  // From here on no node can add a plugin, so this finds them all.
  await catalog.sync()
  const isSame = (): boolean => catalog.tenants.find(id)?.createdAt === tenant.createdAt
  const names = catalog.names(id)
  for (let at = 0; at < names.length && isSame(); at += PLUGINS_AT_ONCE) {
    const batch = names.slice(at, at + PLUGINS_AT_ONCE)
    await Promise.all(batch.map((name) => catalog.delete(name, () => unloaded(name), actor).catch(ignoreMissing)))
  }
  await catalog.changeTenant(id, (current) => finishDeletion(tenant, current), actor)
}

function ignoreMissing(error: unknown): void {
  if (!(error instanceof BulkheadError && error.code === 'NOT_FOUND')) throw error
}
