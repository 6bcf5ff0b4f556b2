import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import type { Warning } from '../../contract/status.js'
import { quote } from '../errors.js'
import { isDeployedEnvFile } from '../left-out.js'
import type { BuildJob, Draft } from '../types.js'

const MAX_NAMED = 5

/** The files at the top of a folder, such as `.env`, whose values its author may expect to find in `process.env`. */
export function envFilesIn(folder: string): string[] {
  return readdirSync(folder)
    .filter((name) => isDeployedEnvFile(name) && hasContent(join(folder, name)))
    .sort()
    .slice(0, MAX_NAMED)
}

/** A build step. A folder is packed without these files; an archive keeps them, but nothing loads them. */
export function warnAboutEnvFiles(draft: Draft, { source }: BuildJob): Draft {
  if (source.kind === 'npm') return draft
  const names = envFilesIn(source.kind === 'folder' ? source.path : draft.folder)
  if (names.length > 0) draft.warnings.push(source.kind === 'folder' ? leftOut(names) : notRead(names))
  return draft
}

function leftOut(names: string[]): Warning {
  const message =
    `The bundle was packed without ${names.map(quote).join(', ')}, so the plugin gets no values from there. ` +
    'Set each as a secret, with "bulkhead secret set NAME KEY", or in "env" of bulkhead.json if it is not private.'
  return { code: 'ENV_FILE_LEFT_OUT', message }
}

function notRead(names: string[]): Warning {
  const message =
    `The archive holds ${names.map(quote).join(', ')}. Bulkhead does not load such a file into process.env, and any ` +
    'token with the scope "read" can download it. Pack the archive without it, and set its values as secrets, as ' +
    '"bulkhead deploy --env-file FILE" does.'
  return { code: 'ENV_FILE_NOT_READ', message }
}

function hasContent(path: string): boolean {
  try {
    const stats = statSync(path)
    return stats.isFile() && stats.size > 0
  } catch {
    return false
  }
}
