// The files of `bulkhead init --hook`, written from the host's own definition of the hook where that can be had.
import { Script } from 'node:vm'
import { messageOf } from '../../contract/errors.js'
import type { HookRequest } from '../../contract/hooks/hook.js'
import { sampleOf } from '../../schemas/sample.js'
import { CommandClient } from '../command-client.js'
import { type ConnectionFlags, resolveConnection } from '../connection.js'
import { asUnreachable, collect, unlessForbidden } from '../remote.js'
import { STAND_INS_FILE } from './stand-ins.js'
import { settingsOf } from './views.js'

const TYPES_FILE = 'bulkhead.d.ts'

interface Contract {
  hook: HookRequest
  /** What the stand-in of each host function returns. */
  results: Record<string, unknown>
  types?: string
}

export interface HookTemplate {
  source: string
  /** Besides the source and the manifest. */
  files: Record<string, string>
  /** Why the host's definition was not used, if it was not. */
  warning?: string
}

export async function hookTemplate(name: string, typescript: boolean, flags: ConnectionFlags): Promise<HookTemplate> {
  let warning: string | undefined
  const contract = await readContract(name, flags).catch((error: unknown): Contract => {
    warning = `The files have no types or schemas, since the hook could not be read from a host. ${messageOf(asUnreachable(error, flags.url) ?? error)}`
    return { hook: { examples: [{}] }, results: {} }
  })
  const functions = Object.fromEntries(Object.entries(contract.results).map(([key, returns]) => [key, { returns }]))
  const standIns = `${JSON.stringify({ hooks: { [name]: contract.hook }, functions }, null, 2)}\n`
  const files = { ...(contract.types !== undefined && { [TYPES_FILE]: contract.types }), [STAND_INS_FILE]: standIns }
  return { source: sourceOf(name, contract, typescript), files, warning }
}

async function readContract(name: string, flags: ConnectionFlags): Promise<Contract> {
  const client = new CommandClient(resolveConnection(flags))
  const hook = settingsOf(await client.hook(name))
  const tenant = await client.ownTenant()
  // Only an operator may read the functions' records. A tenant knows the names from its policy.
  const functions =
    tenant === undefined
      ? ((await collect((paging) => client.functions(paging)).catch(unlessForbidden)) ?? [])
      : (await client.tenant(tenant)).policy.functions.map((granted) => ({ name: granted, result: {} }))
  const results = Object.fromEntries(functions.map((one) => [one.name, sampleOf(one.result)]))
  return { hook, results, types: await client.types() }
}

function sourceOf(name: string, { hook, results, types }: Contract, typescript: boolean): string {
  const local = isVariableName(name) ? name : `${name}Hook`
  const type = types === undefined ? undefined : `import('./bulkhead.js').Hooks['${name}']`
  const sample = hook.mode === 'chain' ? null : sampleOf(hook.output)
  const [granted = 'NAME'] = Object.keys(results)
  const annotation = typescript && type ? `: ${type}` : ''
  const lines = [
    `// The host calls this for the hook ${name}. Ask the application for data with: await bulkhead.host.${granted}(...)`,
    ...(type && !typescript ? [`/** @type {${type}} */`] : []),
    `${local === name ? 'export ' : ''}const ${local}${annotation} = async (input${typescript && !type ? ': unknown' : ''}) => {`,
    `  return ${sample === null && returnsInput(hook) ? 'input' : JSON.stringify(sample)}`,
    '}',
    ...(local === name ? [] : [`export { ${local} as ${name} }`]),
  ]
  return `${lines.join('\n')}\n`
}

function returnsInput({ mode, output = {} }: HookRequest): boolean {
  return mode === 'chain' || Object.keys(output).length === 0
}

/** A hook may be called `delete` or `import`. This only parses the name, which has been checked to be one word. */
function isVariableName(name: string): boolean {
  try {
    return Boolean(new Script(`'use strict'; async () => { const ${name} = 0 }`))
  } catch {
    return false
  }
}
