import { join } from 'node:path'
import { envFilesIn } from '../bundles/unpack/env-files.js'
import type { Client } from '../client/client.js'
import { ApiError } from '../client/transport.js'
import type { Warning } from '../contract/status.js'
import { readEnvFiles } from './input/env-file.js'
import { declaredEnvKeys } from './project.js'

/** Creates the plugin, with no version, if there is none. */
export async function setSecrets(
  client: Client,
  name: string,
  values: Record<string, string>,
): Promise<{ created: boolean }> {
  let created = false
  for (const [key, value] of Object.entries(values)) {
    try {
      await client.setSecret(name, key, value)
    } catch (error) {
      if (!(error instanceof ApiError && error.status === 404)) throw error
      // A host of an earlier release has no such route, and its first answer says more.
      await client
        .put(name)
        .catch((next: unknown) => Promise.reject(next instanceof ApiError && next.status === 404 ? error : next))
      created = true
      await client.setSecret(name, key, value)
    }
  }
  return { created }
}

/** For a folder whose `.env` files are left out. There is nothing to say once the plugin has a value for each key. */
export async function leftOutEnvWarnings(client: Client, name: string, folder: string): Promise<Warning[]> {
  const files = envFilesIn(folder).map((file) => join(folder, file))
  if (files.length === 0) return []
  // The plugin may be new, and the token may not be allowed to read.
  const status = await client.status(name).catch(() => undefined)
  const known = new Set([...(status?.secretKeys ?? []), ...(status?.envKeys ?? []), ...declaredEnvKeys(folder)])
  const unused = files.filter((file) => keysOf(file)?.some((key) => !known.has(key)) ?? true)
  if (unused.length === 0) return []
  const flags = unused.map((file) => `--env-file ${/^[\w./-]+$/.test(file) ? file : JSON.stringify(file)}`).join(' ')
  const message = `The bundle is packed without ${unused.join(' and ')}, so the plugin gets no values from there. To set them as secrets, deploy with ${flags}`
  return [{ code: 'ENV_FILE_LEFT_OUT', message }]
}

export function countSecrets(values: Record<string, string>): string {
  const { length } = Object.keys(values)
  return `${length} ${length === 1 ? 'secret' : 'secrets'}`
}

function keysOf(file: string): string[] | undefined {
  try {
    return Object.keys(readEnvFiles([file]).values)
  } catch {
    return undefined
  }
}
