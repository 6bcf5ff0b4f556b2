import { type Command, InvalidArgumentError } from 'commander'
import { ApiError } from '../client/transport.js'
import { BulkheadError, codeOf, messageOf } from '../contract/errors.js'
import { PLUGIN_NAME, toPluginName } from '../contract/names.js'
import type { Page } from '../contract/schema.js'
import { HOST_DEFAULTS } from '../host/options.js'
import { CommandClient } from './command-client.js'
import { type ConnectionFlags, resolveConnection } from './connection.js'
import { flag } from './host-flags.js'
import { CliError, exitOnClosedPipe, reportFailure } from './output/failure.js'

const DEFAULT_URL = `http://${HOST_DEFAULTS.adminHost}:${HOST_DEFAULTS.adminPort}`
const PLUGIN_ARGUMENT = /^name(\[@|$)/
const NAME_RULE = 'A name is 1 to 63 lower-case letters, digits and inner hyphens.'

export interface Flags extends ConnectionFlags {
  json?: boolean
  tenant?: string
  plugin?: string | string[]
}

type Run<F, A extends unknown[]> = (client: CommandClient, flags: F, ...args: A) => Promise<void>

/**
 * Completes a command that talks to a host. `run` gets the client and the flags, then the arguments. An argument called
 * `name` or `name[@...]`, and the flag `--plugin`, are plugins: `run` gets them with their tenant's prefix.
 */
export function remote<F extends Flags, A extends unknown[]>(command: Command, lines: string[], run: Run<F, A>): void {
  addConnectionFlags(examples(command, lines).option('--json', 'print JSON')).action(async () => {
    exitOnClosedPipe()
    const flags = command.opts<F>()
    try {
      const client = new CommandClient(resolveConnection(flags))
      if (flags.tenant !== undefined) await client.whoami()
      const plugin = await withFullNames(client, flags.plugin, flags.tenant)
      const args = command.registeredArguments.map((argument, index) => {
        const value = command.processedArgs[index]
        return PLUGIN_ARGUMENT.test(argument.name()) ? withFullNames(client, value, flags.tenant) : value
      })
      await run(client, { ...flags, plugin }, ...((await Promise.all(args)) as A))
    } catch (error) {
      process.exitCode = reportFailure(asUnreachable(error, flags.url) ?? error, flags.json)
    }
  })
}

export function addConnectionFlags(command: Command): Command {
  return command
    .optionsGroup('Connection:')
    .addOption(flag('--url <url>', 'the admin listener').default(DEFAULT_URL))
    .addOption(flag('--token <token>', 'an access token'))
    .addOption(flag('--data <dir>', 'where admin-token is, if no token is given').default(HOST_DEFAULTS.data))
}

/** For a command that means nothing to a host of an earlier release, and says so. */
export function remoteWithTenants<F extends Flags, A extends unknown[]>(
  command: Command,
  lines: string[],
  run: Run<F, A>,
): void {
  remote(command, lines, async (client, flags: F, ...args: A) => {
    await client.whoami()
    await run(client, flags, ...args)
  })
}

async function withFullNames(client: CommandClient, names: Flags['plugin'], tenant?: string): Promise<Flags['plugin']> {
  if (Array.isArray(names)) return Promise.all(names.map((name) => client.fullName(name, tenant)))
  return names && client.fullName(names, tenant)
}

export function examples(command: Command, lines: string[]): Command {
  return command.addHelpText('after', `\nExamples:\n${lines.map((line) => `  ${line}`).join('\n')}`)
}

/** Reads page after page, up to `most` items. */
export async function collect<T>(
  read: (paging: { limit: number; cursor?: string }) => Promise<Page<T>>,
  most = Number.POSITIVE_INFINITY,
): Promise<T[]> {
  const items: T[] = []
  let cursor: string | undefined
  while (items.length < most) {
    const page = await read({ limit: Math.min(1000, most - items.length), cursor })
    items.push(...page.items)
    if (!page.next) break
    cursor = page.next
  }
  return items
}

export function pluginName(text: string): string {
  if (PLUGIN_NAME.test(text)) return text
  throw new InvalidArgumentError(NAME_RULE)
}

/** For NAME or NAME@REF. */
export function assertTarget(text: string): void {
  const [name = ''] = text.split('@', 1)
  if (!PLUGIN_NAME.test(name)) {
    // A token in the wrong place is masked in the message, but would not be once it is respelled.
    const likely = name.startsWith('bh_') ? undefined : toPluginName(name)
    const remedy = likely ? `Did you mean "${likely}"?` : '"bulkhead ls" lists the plugins.'
    throw refusal(`No plugin can be called "${name}". ${NAME_RULE} ${remedy}`)
  }
  if (text === `${name}@`) throw refusal(`Give a version after the @, as in ${name}@1.0.0, or leave the @ out.`)
}

/** The host would refuse the same request, so scripts get its code and the same exit status. */
function refusal(detail: string): ApiError {
  return new ApiError(new BulkheadError('INVALID_REQUEST', detail).toProblem())
}

/** For a request that a command can do without, such as one that needs a scope which the token may lack. */
export function unlessForbidden(error: unknown): undefined {
  if (!(error instanceof ApiError && error.status === 403)) throw error
}

export function asUnreachable(error: unknown, url: string): CliError | undefined {
  if (!(error instanceof TypeError) || error.cause === undefined) return undefined
  const why = codeOf(error.cause) ?? messageOf(error.cause)
  return new CliError('UNREACHABLE', `Cannot reach ${url} (${why}). Start a host with "bulkhead serve", or give --url.`)
}
