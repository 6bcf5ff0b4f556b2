import { createReadStream, existsSync, statSync } from 'node:fs'
import { basename, join } from 'node:path'
import type { Command } from 'commander'
import type { Client } from '../../client/client.js'
import { path as route } from '../../client/transport.js'
import type { HostInfo, VersionInfo, Warning } from '../../contract/status.js'
import type { CommandClient } from '../command-client.js'
import { type EnvValues, readEnvFiles } from '../input/env-file.js'
import { CliError } from '../output/failure.js'
import { bytes, print, safe, show } from '../output/terminal.js'
import { showWarnings } from '../output/warnings.js'
import { withBundle } from '../pack-project.js'
import {
  assertBundle,
  assertDataOutside,
  envFileFlags,
  envFilesOf,
  nameFlag,
  nameFrom,
  nameOf,
  type ProjectFlags,
  packHoistedFlag,
  trustFlag,
} from '../project.js'
import { type Flags, remote, unlessForbidden } from '../remote.js'
import { countSecrets, leftOutEnvWarnings, setSecrets } from '../secrets.js'

interface DeployFlags extends Flags, ProjectFlags {
  npm?: boolean
  activate: boolean
  bump?: boolean
}

export function addDeploy(program: Command): void {
  const [envFile, secretsFile] = envFileFlags("set the file's KEY=value lines as secrets, before the upload")
  remote(
    program
      .command('deploy')
      .description('upload a folder, an archive, a source file or an npm package')
      .argument('<path>', 'a folder is packed without .git, .env files and editor litter')
      .addOption(nameFlag())
      .option('--npm', 'take <path> as a package of the registry, name[@range]')
      .addOption(trustFlag())
      .option('--no-activate', 'store the version without making it live')
      .option('--bump', 'if the version number is taken, use the next free one')
      .addOption(envFile)
      .addOption(secretsFile)
      .addOption(packHoistedFlag()),
    [
      'bulkhead deploy ./hello',
      'bulkhead deploy . --bump --env-file .env',
      'bulkhead deploy build.tgz --name hello --no-activate',
      'bulkhead deploy --npm lodash@4',
    ],
    deploy,
  )
}

async function deploy(client: CommandClient, flags: DeployFlags, source: string): Promise<void> {
  if (!flags.npm) assertSource(source, flags.data)
  const tenant = await client.ownTenant()
  const name = await client.fullName(
    flags.name ?? (flags.npm ? nameFrom(source.replace(/(?<=.)@.*/, ''), tenant) : nameOf(source, tenant)),
  )
  const env = readSecrets(envFilesOf(flags))
  // First, so that a wrong URL or token is known before anything is packed. A token may deploy without reading.
  const host = await client.host().catch(unlessForbidden)
  const warnings: Warning[] = []
  // Each is shown at once, since it may be the reason why the upload then fails.
  const warn = (found: Warning[]): void => {
    warnings.push(...found)
    if (flags.json || found.length === 0) return
    progress('')
    showWarnings(found)
  }
  if (env) warn(env.warnings)
  else if (!flags.npm && statSync(source).isDirectory()) warn(await leftOutEnvWarnings(client, name, source))
  const info = await upload(client, { name, source, secrets: env?.values, warn }, flags).finally(() => progress(''))
  // A host of an earlier release sends none.
  warn(info.warnings ?? [])
  const url = host ? pluginUrl(host, flags.url, flags.activate ? name : `${name}@${info.version}`) : null
  const id = `${name}@${info.version}`
  const lines = [flags.activate ? `Deployed ${id}` : `Stored ${id} without making it live`, ...(url ? [url] : [])]
  show(flags, { ...info, warnings, url }, () => lines.map(safe).join('\n'))
}

function readSecrets(files: string[]): EnvValues | undefined {
  if (files.length === 0) return undefined
  const env = readEnvFiles(files)
  const pipe = files.find((file) => !statSync(file).isFile())
  if (pipe === undefined || Object.keys(env.values).length > 0) return env
  throw new CliError(
    'USAGE',
    `${pipe} gave no values. Node itself empties a pipe after --env-file; use --secrets-file.`,
  )
}

function assertSource(path: string, data: string): void {
  assertBundle(path)
  for (const folder of [data, join(path, 'data')]) {
    if (['admin-token', 'secret-key'].some((file) => existsSync(join(folder, file)))) assertDataOutside(path, folder)
  }
}

interface Upload {
  name: string
  source: string
  secrets: Record<string, string> | undefined
  warn(warnings: Warning[]): void
}

async function upload(
  client: Client,
  { name, source, secrets, warn }: Upload,
  flags: DeployFlags,
): Promise<VersionInfo> {
  const query = { activate: flags.activate, bump: flags.bump, trust: flags.trust }
  const sendSecrets = async (): Promise<void> => {
    if (secrets === undefined) return
    await setSecrets(client, name, secrets)
    progress('')
    if (!flags.json) print(safe(`Set ${countSecrets(secrets)} of ${name}`))
  }
  if (flags.npm) {
    await sendSecrets()
    progress(`Installing ${source}`)
    return client.uploadFromNpm(name, source, query)
  }
  progress(`Packing ${source}`)
  return withBundle(source, { packHoisted: flags.packHoisted, secretFiles: envFilesOf(flags), warn }, async (file) => {
    // Only now, so that a folder that cannot be packed changes nothing on the host.
    await sendSecrets()
    return client.transport.json('POST', route`/plugins/${name}/versions`, {
      query: { ...query, filename: basename(file) },
      headers: { 'content-type': 'application/octet-stream' },
      body: withProgress(file),
    })
  })
}

async function* withProgress(file: string): AsyncGenerator<Uint8Array> {
  const { size } = statSync(file)
  let sent = 0
  for await (const chunk of createReadStream(file, { highWaterMark: 256 * 1024 })) {
    yield chunk
    sent += chunk.length
    progress(`Uploading ${Math.floor((100 * sent) / size)}% of ${bytes(size)}`)
  }
  progress(`Uploaded ${bytes(size)}; the host is building and loading it`)
}

/** One line of a terminal, written over each time. */
function progress(text: string): void {
  const { isTTY, columns } = process.stderr
  if (isTTY && process.env.TERM !== 'dumb') process.stderr.write(`\r\x1b[K${safe(text).slice(0, (columns || 80) - 1)}`)
}

function pluginUrl({ gatewayUrl }: HostInfo, adminUrl: string, target: string): string {
  const url = new URL(gatewayUrl)
  if (url.hostname === '0.0.0.0' || url.hostname === '[::]') url.hostname = new URL(adminUrl).hostname
  return `${url.origin}/p/${target}`
}
