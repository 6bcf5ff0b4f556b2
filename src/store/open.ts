import { resolve } from 'node:path'
import { inDataFolder, LOCK_FILE } from './data-folder.js'
import type { Backend } from './database.js'
import { openEmbedded } from './embedded/open.js'

/** Either way the data folder is locked, since a host keeps its caches and processes' folders there. */
export async function openBackend(dataDir: string, databaseUrl: string | undefined): Promise<Backend> {
  if (databaseUrl === undefined) return openEmbedded(dataDir)
  const [{ lockDataDir }, { openPostgres }] = await Promise.all([
    import('./embedded/lock.js'),
    import('./postgres/open.js'),
  ])
  const unlock = await inDataFolder(dataDir, [LOCK_FILE], async () => lockDataDir(resolve(dataDir, LOCK_FILE)))
  try {
    return { ...(await openPostgres(databaseUrl)), afterClose: unlock }
  } catch (error) {
    unlock()
    throw error
  }
}
