import { createReadStream, existsSync, statSync } from 'node:fs'
import { basename, join } from 'node:path'
import type { Command } from 'commander'
import type { Client } from '../../client/client.js'
import { ApiError, path as route } from '../../client/transport.js'
import type { HostInfo, UploadedVersion } from '../../contract/status.js'
import type { Trust } from '../../contract/trust.js'
import { bytes, safe, show } from '../output/terminal.js'
import { showWarnings } from '../output/warnings.js'
import { assertBundle, assertDataOutside, nameFlag, nameFrom, nameOf, trustFlag, withBundle } from '../project.js'
import { type Flags, remote } from '../remote.js'

interface DeployFlags extends Flags {
  name?: string
  npm?: boolean
  trust?: Trust
  activate: boolean
}

export function addDeploy(program: Command): void {
  remote(
    program
      .command('deploy')
      .description('upload a folder, an archive, a source file or an npm package')
      .argument('<path>', 'a folder is packed without .git, .env files and editor litter')
      .addOption(nameFlag())
      .option('--npm', 'take <path> as a package of the registry, name[@range]')
      .addOption(trustFlag())
      .option('--no-activate', 'store the version without making it live'),
    [
      'bulkhead deploy ./hello',
      'bulkhead deploy build.tgz --name hello --no-activate',
      'bulkhead deploy --npm lodash@4',
    ],
    async (client, flags: DeployFlags, source: string) => {
      if (!flags.npm) assertSource(source, flags.data)
      const name = flags.name ?? (flags.npm ? nameFrom(source.replace(/(?<=.)@.*/, '')) : nameOf(source))
      // First, so that a wrong URL or token is known before anything is packed.
      const host = await client.host().catch(unlessForbidden)
      const info = await upload(client, name, source, flags).finally(() => progress(''))
      const url = host ? pluginUrl(host, flags.url, flags.activate ? name : `${name}@${info.version}`) : null
      const id = `${name}@${info.version}`
      const lines = [flags.activate ? `Deployed ${id}` : `Stored ${id} without making it live`, ...(url ? [url] : [])]
      // A host of an earlier release sends none.
      const { warnings = [] } = info
      if (!flags.json) showWarnings(warnings)
      show(flags, { ...info, warnings, url }, () => lines.map(safe).join('\n'))
    },
  )
}

function assertSource(path: string, data: string): void {
  assertBundle(path)
  for (const folder of [data, join(path, 'data')]) {
    if (['admin-token', 'secret-key'].some((file) => existsSync(join(folder, file)))) assertDataOutside(path, folder)
  }
}

function upload(client: Client, name: string, source: string, flags: DeployFlags): Promise<UploadedVersion> {
  const query = { activate: flags.activate, trust: flags.trust }
  progress(`${flags.npm ? 'Installing' : 'Packing'} ${source}`)
  if (flags.npm) return client.uploadFromNpm(name, source, query)
  return withBundle(source, (file) =>
    client.transport.json('POST', route`/plugins/${name}/versions`, {
      query: { ...query, filename: basename(file) },
      headers: { 'content-type': 'application/octet-stream' },
      body: withProgress(file),
    }),
  )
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

/** A token may deploy without being allowed to read. */
function unlessForbidden(error: unknown): undefined {
  if (!(error instanceof ApiError && error.status === 403)) throw error
}

function pluginUrl({ gatewayUrl }: HostInfo, adminUrl: string, target: string): string {
  const url = new URL(gatewayUrl)
  if (url.hostname === '0.0.0.0' || url.hostname === '[::]') url.hostname = new URL(adminUrl).hostname
  return `${url.origin}/p/${target}`
}
