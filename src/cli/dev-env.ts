import { statSync } from 'node:fs'
import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import type { Client } from '../client/client.js'
import { ApiError } from '../client/transport.js'
import { messageOf } from '../contract/errors.js'
import { type EnvValues, readEnvFiles } from './input/env-file.js'
import { CliError } from './output/failure.js'
import { print, safe } from './output/terminal.js'
import { showWarnings } from './output/warnings.js'
import { countSecrets, setSecrets } from './secrets.js'

const DEFAULT_FILES = ['.env', '.env.local']

/** Keeps the secrets of the plugin under `bulkhead dev` in line with its `.env` files. */
export class DevEnv {
  /** The files to watch, which need not exist. */
  readonly files: string[]
  private readonly client: Client
  private readonly name: string
  private applied: EnvValues = { values: {}, warnings: [] }

  constructor(client: Client, name: string, dir: string, given: string[]) {
    this.client = client
    this.name = name
    const defaults = statSync(dir).isDirectory() ? DEFAULT_FILES.map((file) => join(dir, file)) : []
    this.files = given.length > 0 ? given : defaults
  }

  /** Files that cannot be used get a warning, and do not keep the code from being deployed. */
  async update(): Promise<void> {
    try {
      const present = this.files.filter((file) => statSync(file, { throwIfNoEntry: false })?.isFile())
      await this.apply(readEnvFiles(present), present)
    } catch (error) {
      showWarnings([
        { code: 'ENV_FILE_NOT_READ', message: `The plugin's secrets were not updated. ${messageOf(error)}` },
      ])
    }
  }

  private async apply(next: EnvValues, files: string[]): Promise<void> {
    const before = this.applied
    if (!isDeepStrictEqual(next.warnings, before.warnings)) showWarnings(next.warnings)
    for (const key of Object.keys(before.values)) {
      if (!Object.hasOwn(next.values, key)) await this.client.removeSecret(this.name, key).catch(unlessGone)
    }
    const changed = Object.entries(next.values).filter(([key, value]) => before.values[key] !== value)
    await setSecrets(this.client, this.name, Object.fromEntries(changed))
    this.applied = next
    if (isDeepStrictEqual(next.values, before.values)) return
    print(safe(`Read ${countSecrets(next.values)} from ${(files.length > 0 ? files : this.files).join(' and ')}`))
  }
}

export function assertWatchable(files: string[], content: string): void {
  const missing = files.find((file) => !statSync(file, { throwIfNoEntry: false })?.isFile())
  if (missing !== undefined) throw new CliError('USAGE', `There is no file at ${missing}. Give one of ${content}.`)
}

function unlessGone(error: unknown): void {
  if (!(error instanceof ApiError && error.status === 404)) throw error
}
