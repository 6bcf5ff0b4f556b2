import { type Command, InvalidArgumentError } from 'commander'
import { SCOPES, type Scope } from '../../contract/tokens.js'
import { parseExpiry } from '../input/expiry.js'
import { listOf, tenantFlag } from '../input/values.js'
import { note, safe, show } from '../output/terminal.js'
import { tokenTable, whoamiDetail } from '../output/token-views.js'
import { collect, examples, type Flags, pluginName, remote } from '../remote.js'

const TENANT_SCOPES: Scope[] = ['read', 'deploy', 'invoke']

interface CreateFlags extends Flags {
  scope: Scope[]
  plugin?: string[]
  description?: string
  expires?: string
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
      .addOption(
        tenantFlag(`the tenant that it acts as; --scope is then ${TENANT_SCOPES.join(',')} unless given`).implies({
          scope: TENANT_SCOPES,
        }),
      )
      .option('--expires <when>', 'a duration such as 12h or 30d, or a time', (text) => parseExpiry(text, Date.now()))
      .option('--description <text>', 'what it is for'),
    [
      'bulkhead token create --scope deploy,read --plugin hello --description CI',
      'bulkhead token create --tenant acme --expires 30d',
    ],
    async (client, flags: CreateFlags) => {
      const created = await client.createToken({
        scopes: flags.scope,
        plugins: flags.plugin,
        description: flags.description,
        tenant: flags.tenant,
        expiresAt: flags.expires,
      })
      const owner = created.tenant ? ` for the tenant ${created.tenant}` : ''
      const end = created.expiresAt ? `, valid until ${created.expiresAt}` : ''
      if (!flags.json) note(safe(`Created the token ${created.id}${owner}${end}. It is shown only this once:`))
      show(flags, created, () => safe(created.token))
    },
  )
  remote(
    token.command('ls').description('list tokens').addOption(tenantFlag("only this tenant's")),
    ['bulkhead token ls', 'bulkhead token ls --tenant acme'],
    async (client, flags) =>
      show(flags, await collect((paging) => client.tokens({ ...paging, tenant: flags.tenant })), tokenTable),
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

export function addWhoami(program: Command): void {
  remote(
    program.command('whoami').description('show the token in use: its tenant, scopes and expiry'),
    ['bulkhead whoami'],
    async (client, flags) => show(flags, await client.whoami(), whoamiDetail),
  )
}

function scopeName(text: string): string {
  if (SCOPES.some((scope) => scope === text)) return text
  throw new InvalidArgumentError(`The scopes are ${SCOPES.join(', ')}.`)
}
