import { lstatSync, mkdirSync, writeFileSync } from 'node:fs'
import { basename, join, resolve } from 'node:path'
import type { Command } from 'commander'
import { API_VERSION } from '../../contract/manifest.js'
import { toPluginName } from '../../contract/names.js'
import { hookTemplate } from '../hooks/template.js'
import { hookName } from '../input/values.js'
import { CliError, exitOnClosedPipe, reportFailure } from '../output/failure.js'
import { safe, show } from '../output/terminal.js'
import { showWarnings } from '../output/warnings.js'
import { addConnectionFlags, examples, type Flags } from '../remote.js'

interface InitFlags extends Flags {
  typescript?: boolean
  hook?: string
}

export function addInit(program: Command): void {
  const lines = ['bulkhead init hello', 'bulkhead init --typescript', 'bulkhead init discount --hook calculateDiscount']
  const init = examples(program.command('init'), lines)
    .description('write a new plugin; never overwrites a file')
    .argument('[dir]', 'its folder', '.')
    .option('--typescript', 'write it in TypeScript')
    .option('--hook <name>', "implement this hook, with the host's types and schemas if one can be reached", hookName)
    .option('--json', 'print JSON')
  addConnectionFlags(init).action(async (dir: string, flags: InitFlags) => {
    exitOnClosedPipe()
    try {
      await writeProject(dir, flags)
    } catch (error) {
      process.exitCode = reportFailure(error, flags.json)
    }
  })
}

async function writeProject(dir: string, flags: InitFlags): Promise<void> {
  const { typescript = false, hook } = flags
  const name = toPluginName(basename(resolve(dir))) ?? 'hello'
  const main = typescript ? 'index.ts' : 'index.js'
  const template = hook === undefined ? undefined : await hookTemplate(hook, typescript, flags)
  const files = write(dir, {
    [main]: template?.source ?? handlerSource(name, typescript),
    'bulkhead.json': `${JSON.stringify({ name, main, apiVersion: API_VERSION }, null, 2)}\n`,
    ...template?.files,
  })
  if (template?.warning) showWarnings([{ code: 'HOOK_NOT_READ', message: template.warning }])
  const path = /^[\w./-]+$/.test(dir) ? dir : `'${dir.replaceAll("'", "'\\''")}'`
  const lines = [
    `Wrote ${files.slice(0, -1).join(', ')} and ${files.at(-1)}`,
    '',
    `Run it here:    bulkhead dev ${path}`,
    `Or on a host:   bulkhead deploy ${path} && bulkhead ${hook ? `hooks run ${hook}` : `call ${name} add 1 2`}`,
  ]
  show(flags, { name, files }, () => lines.map(safe).join('\n'))
}

function write(dir: string, files: Record<string, string>): string[] {
  const entries = Object.entries(files).map(([name, text]) => ({ path: join(dir, name), text }))
  const taken = entries.find(({ path }) => lstatSync(path, { throwIfNoEntry: false }))
  if (taken) throw new CliError('FAILED', `${taken.path} exists already, so nothing was written. Name another folder.`)
  mkdirSync(dir, { recursive: true })
  for (const { path, text } of entries) writeFileSync(path, text, { flag: 'wx' })
  return entries.map(({ path }) => path)
}

function handlerSource(name: string, typescript: boolean): string {
  const typed = (type: string): string => (typescript ? `: ${type}` : '')
  return `// Answers every request under /p/${name}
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
}
