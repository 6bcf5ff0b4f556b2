import { type Command, InvalidArgumentError } from 'commander'
import { SCOPES, type Scope } from '../../contract/tokens.js'
import { note, safe, show, table } from '../output/terminal.js'
import { collect, examples, type Flags, pluginName, remote } from '../remote.js'

interface CreateFlags extends Flags {
  scope: Scope[]
  plugin?: string[]
  description?: string
}

export function addToken(program: Command): void {
  const token = program.command('token').description('create, list and revoke access tokens')
  examples(token, ['bulkhead token create --scope read', 'bulkhead token ls'])

  remote(
    token
      .command('create')
      .description('create a token and print it, this once')
      .requiredOption('--scope <list>', `what it may do: ${SCOPES.join(', ')}`, listOf(scopeName))
      .option('--plugin <list>', 'the only plugins that it reaches', listOf(pluginName))
      .option('--description <text>', 'what it is for'),
    ['bulkhead token create --scope deploy,read --plugin hello --description CI'],
    async (client, flags: CreateFlags) => {
      const created = await client.createToken({
        scopes: flags.scope,
        plugins: flags.plugin,
        description: flags.description,
      })
      if (!flags.json) note(safe(`Created the token ${created.id}. It is shown only this once:`))
      show(flags, created, () => safe(created.token))
    },
  )
  remote(token.command('ls').description('list tokens'), ['bulkhead token ls'], async (client, flags) =>
    show(flags, await collect((paging) => client.tokens(paging)), (tokens) =>
      table(
        ['ID', 'SCOPES', 'PLUGINS', 'CREATED', 'DESCRIPTION'],
        tokens.map(({ id, scopes, plugins, createdAt, description }) => [
          id,
          scopes.join(','),
          plugins?.join(',') ?? '*',
          createdAt,
          description ?? '',
        ]),
      ),
    ),
  )
  remote(
    token.command('rm').description('revoke a token').argument('<id>', 'as "token ls" shows it'),
    ['bulkhead token rm ID'],
    async (client, flags, id: string) => {
      await client.revokeToken(id)
      show(flags, { removed: id }, () => safe(`Revoked the token ${id}`))
    },
  )
}

/** For a flag that takes items with commas between them, and may be repeated. */
function listOf(parse: (item: string) => string): (text: string, earlier?: string[]) => string[] {
  return (text, earlier = []) => [...earlier, ...text.split(',').map((item) => parse(item.trim()))]
}

function scopeName(text: string): string {
  if (SCOPES.some((scope) => scope === text)) return text
  throw new InvalidArgumentError(`The scopes are ${SCOPES.join(', ')}.`)
}
