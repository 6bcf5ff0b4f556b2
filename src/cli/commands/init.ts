import { lstatSync, mkdirSync, writeFileSync } from 'node:fs'
import { basename, join, resolve } from 'node:path'
import type { Command } from 'commander'
import { API_VERSION } from '../../contract/manifest.js'
import { toPluginName } from '../../contract/names.js'
import { CliError, exitOnClosedPipe, reportFailure } from '../output/failure.js'
import { safe, show } from '../output/terminal.js'
import { examples } from '../remote.js'

export function addInit(program: Command): void {
  examples(program.command('init'), ['bulkhead init hello', 'bulkhead init --typescript'])
    .description('write a new plugin; never overwrites a file')
    .argument('[dir]', 'its folder', '.')
    .option('--typescript', 'write it in TypeScript')
    .option('--json', 'print JSON')
    .action((dir: string, flags: { typescript?: boolean; json?: boolean }) => {
      exitOnClosedPipe()
      try {
        const name = toPluginName(basename(resolve(dir))) ?? 'hello'
        const files = write(dir, template(name, flags.typescript ?? false))
        const path = /^[\w./-]+$/.test(dir) ? dir : `'${dir.replaceAll("'", "'\\''")}'`
        const lines = [
          `Wrote ${files.join(' and ')}`,
          '',
          `Run it here:    bulkhead dev ${path}`,
          `Or on a host:   bulkhead deploy ${path} && bulkhead call ${name} add 1 2`,
        ]
        show(flags, { name, files }, () => lines.map(safe).join('\n'))
      } catch (error) {
        process.exitCode = reportFailure(error, flags.json)
      }
    })
}

function write(dir: string, files: Record<string, string>): string[] {
  const entries = Object.entries(files).map(([name, text]) => ({ path: join(dir, name), text }))
  const taken = entries.find(({ path }) => lstatSync(path, { throwIfNoEntry: false }))
  if (taken) throw new CliError('FAILED', `${taken.path} exists already, so nothing was written. Name another folder.`)
  mkdirSync(dir, { recursive: true })
  for (const { path, text } of entries) writeFileSync(path, text, { flag: 'wx' })
  return entries.map(({ path }) => path)
}

function template(name: string, typescript: boolean): Record<string, string> {
  const typed = (type: string): string => (typescript ? `: ${type}` : '')
  const main = typescript ? 'index.ts' : 'index.js'
  const source = `// Answers every request under /p/${name}
export default {
  async fetch(request${typed('Request')})${typed('Promise<Response>')} {
    const url = new URL(request.url)
    console.log(request.method, url.pathname)
    return Response.json({ hello: url.searchParams.get('name') ?? 'world' })
  },
}

// bulkhead call ${name} add 1 2
export function add(a${typed('number')}, b${typed('number')})${typed('number')} {
  return a + b
}
`
  const manifest = { name, main, apiVersion: API_VERSION }
  return { [main]: source, 'bulkhead.json': `${JSON.stringify(manifest, null, 2)}\n` }
}
