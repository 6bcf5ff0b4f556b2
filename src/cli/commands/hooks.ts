import { type Command, Option } from 'commander'
import type { RunHookOptions } from '../../client/options.js'
import type { HookRequest } from '../../contract/hooks/hook.js'
import { isObject } from '../../util/json/object.js'
import type { CommandClient } from '../command-client.js'
import { hookDetail, hookTable, runTable, settingsOf } from '../hooks/views.js'
import { parseJsonOrText } from '../input/arguments.js'
import { parseJson, readJsonFile } from '../input/json-file.js'
import { contextFlag, hookName, listOf, milliseconds, tenantFlag } from '../input/values.js'
import { CliError, EXIT } from '../output/failure.js'
import { safe, show } from '../output/terminal.js'
import { collect, examples, type Flags, pluginName, remote } from '../remote.js'

type DefineFlags = Flags & Pick<HookRequest, 'description' | 'mode' | 'timeoutMs' | 'onError'>
type RunFlags = Flags & Pick<RunHookOptions, 'context'> & { plugin?: string[]; inputFile?: string }

export function addHooks(program: Command): void {
  const hooks = program.command('hooks').alias('hook').description('list, define and run hooks')
  examples(hooks, [
    'bulkhead hooks',
    'bulkhead hooks define calculateDiscount discount.json',
    `bulkhead hooks run calculateDiscount '{"total": 120}' --tenant acme`,
  ])
  const command = (verb: string, description: string): Command =>
    hooks.command(verb).description(description).argument('<hook>', "the hook's name", hookName)

  remote(
    hooks
      .command('ls', { isDefault: true })
      .alias('list')
      .description('list hooks with their calls and failures, or show one (the default)')
      .argument('[hook]', "the hook's name", hookName)
      // A mistyped command ends up here, as an argument.
      .showHelpAfterError('The commands of "bulkhead hooks" are ls, show, define, run and rm.'),
    ['bulkhead hooks'],
    async (client, flags, name?: string) =>
      name === undefined
        ? show(flags, await collect((paging) => client.hooks(paging)), hookTable)
        : showHook(client, flags, name),
  )
  remote(
    command('show', 'show a hook and the plugins that implement it')
      .alias('get')
      .addOption(tenantFlag("only this tenant's plugins")),
    ['bulkhead hooks show calculateDiscount'],
    showHook,
  )
  remote(
    command('define', 'define a hook, or replace its record')
      .aliases(['put', 'create', 'add'])
      .argument('[record]', 'a JSON file, - for standard input, or the JSON itself')
      .option('--description <text>', 'what it is for; each of these flags overrides the record')
      .addOption(new Option('--mode <mode>', 'all plugins at once, or each in turn').choices(['all', 'chain']))
      .option('--timeout-ms <ms>', 'for the whole run', milliseconds)
      .addOption(new Option('--on-error <action>', 'what a chain does at a failure').choices(['skip', 'abort'])),
    [
      'bulkhead hooks define calculateDiscount discount.json',
      'bulkhead hooks define tidyTitle --mode chain --timeout-ms 200',
    ],
    define,
  )
  remote(
    command('run', 'run a hook; exits 1 if a plugin fails')
      .argument('[input]', "JSON, or else a string (default: the hook's first example)")
      .option('--input-file <file>', 'read the input from a JSON file, or - for standard input')
      .addOption(tenantFlag('whose plugins run (default: those of no tenant)'))
      .option('--plugin <names>', 'only these, in this order', listOf(pluginName))
      .addOption(contextFlag()),
    [
      `bulkhead hooks run calculateDiscount '{"total": 120}' --tenant acme`,
      'bulkhead hooks run calculateDiscount --input-file cart.json',
    ],
    run,
  )
  remote(
    command('rm', 'delete a hook').aliases(['delete', 'remove']),
    ['bulkhead hooks rm calculateDiscount'],
    async (client, flags, name: string) => {
      await client.removeHook(name)
      show(flags, { removed: name }, () => safe(`Deleted the hook ${name}`))
    },
  )
}

async function showHook(client: CommandClient, flags: Flags, name: string): Promise<void> {
  const hook = await client.hook(name)
  const plugins = await collect((paging) => client.hookPlugins(name, { ...paging, tenant: flags.tenant }))
  show(flags, { ...hook, plugins }, hookDetail)
}

async function define(client: CommandClient, flags: DefineFlags, name: string, given = '{}'): Promise<void> {
  const record = given.trimStart().startsWith('{') ? parseJson(given, 'The record') : readJsonFile(given)
  if (!isObject(record)) {
    throw new CliError('USAGE', 'The record of a hook is a JSON object, such as {"input": {"type": "number"}}.')
  }
  const { plugins: _shown, ...settings } = settingsOf(record) as HookRequest & { plugins?: unknown }
  const { description = settings.description, mode = settings.mode } = flags
  const { timeoutMs = settings.timeoutMs, onError = settings.onError } = flags
  const hook = await client.putHook(name, { ...settings, description, mode, timeoutMs, onError })
  show(flags, hook, () => safe(`Defined the hook ${name}`))
}

async function run(client: CommandClient, flags: RunFlags, name: string, text?: string): Promise<void> {
  const { tenant, plugin: plugins, context, inputFile } = flags
  if (text !== undefined && inputFile !== undefined)
    throw new CliError('USAGE', 'Give either an input or --input-file, not both.')
  let input: unknown
  if (inputFile !== undefined) input = readJsonFile(inputFile)
  else input = text === undefined ? (await client.hook(name)).examples[0] : parseJsonOrText(text, 'The input')
  const answer = await client.runHook(name, input, { tenant, plugins, context })
  if (!answer.ok) process.exitCode = EXIT.FAILED
  show(flags, answer, runTable)
}
