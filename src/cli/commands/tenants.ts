import type { Command } from 'commander'
import { ApiError } from '../../client/transport.js'
import type { CommandClient } from '../command-client.js'
import { tenantId } from '../input/values.js'
import { CliError } from '../output/failure.js'
import { note, safe, show } from '../output/terminal.js'
import { collect, examples, type Flags, remoteWithTenants } from '../remote.js'
import { unsetFlag } from '../tenants/policy-flags.js'
import { addTenantFlags, TENANT_KEYS, type TenantFlags, tenantRequest } from '../tenants/tenant-flags.js'
import { tenantDetail, tenantTable } from '../tenants/views.js'

const TRUST_NOTE = 'The trust level is for new plugins. Those that the tenant has already keep theirs.'

export function addTenants(program: Command): void {
  const tenants = program.command('tenants').alias('tenant').description('list, create, limit and suspend tenants')
  examples(tenants, [
    'bulkhead tenants',
    'bulkhead tenants create acme --plugins 5',
    'bulkhead token create --tenant acme --expires 30d',
  ])
  const command = (verb: string, description: string): Command =>
    tenants.command(verb).description(description).argument('<id>', 'a tenant', tenantId)

  remoteWithTenants(
    tenants
      .command('ls', { isDefault: true })
      .alias('list')
      .description('list tenants with their use of each quota, or show one (the default)')
      .argument('[id]', 'a tenant', tenantId)
      // A mistyped command ends up here, as an argument.
      .showHelpAfterError('The commands of "bulkhead tenants" are ls, show, create, set, suspend, resume and rm.'),
    ['bulkhead tenants', "bulkhead tenants --json | jq -r '.[].id'"],
    async (client, flags, id?: string) =>
      id === undefined
        ? show(flags, await collect((paging) => client.tenants(paging)), tenantTable)
        : show(flags, await client.tenant(id), tenantDetail),
  )
  remoteWithTenants(
    command('show', "show a tenant's quotas, use and policy").aliases(['get', 'status']),
    ['bulkhead tenants show acme'],
    async (client, flags, id: string) => show(flags, await client.tenant(id), tenantDetail),
  )
  remoteWithTenants(
    addTenantFlags(
      command('create', 'create a tenant; never replaces one')
        .alias('add')
        .option('--adopt', 'give it the plugins whose names already start with ID--'),
    ),
    ['bulkhead tenants create acme', `bulkhead tenants create acme --plugins 5 --props '{"customerId": 42}'`],
    create,
  )
  remoteWithTenants(
    addTenantFlags(
      command('set', 'change what the flags name, and keep the rest')
        .alias('update')
        .addOption(unsetFlag('put these back to their defaults', TENANT_KEYS)),
    ),
    [
      'bulkhead tenants set acme --requests-per-second 50 --ceilings memoryMb=128',
      'bulkhead tenants set acme --trust internet --net api.example.com',
      'bulkhead tenants set acme --plugins unlimited --unset net,ceilings.memoryMb',
    ],
    async (client, flags: Flags & TenantFlags, id: string) => {
      const request = await tenantRequest(flags, async () => (await client.tenant(id)).policy.ceilings)
      if (Object.keys(request).length === 0) {
        throw new CliError('USAGE', 'No change was given. "bulkhead tenants set --help" lists the flags.')
      }
      const tenant = await client.configureTenant(id, request)
      show(flags, tenant, () => safe(`Changed the tenant ${id}`))
      if (request.trust && tenant.used.plugins > 0 && !flags.json) note(TRUST_NOTE)
    },
  )
  for (const [verb, description, suspended, done] of [
    ['suspend', "stop a tenant's plugins, and let its tokens only read", true, 'Suspended'],
    ['resume', 'lift its suspension', false, 'Resumed'],
  ] as const) {
    remoteWithTenants(
      command(verb, description),
      [`bulkhead tenants ${verb} acme`],
      async (client, flags, id: string) =>
        show(flags, await client.configureTenant(id, { suspended }), () => safe(`${done} the tenant ${id}`)),
    )
  }
  remoteWithTenants(
    command('rm', 'remove a tenant with its plugins, tokens and events').aliases(['delete', 'remove']),
    ['bulkhead tenants rm acme'],
    async (client, flags, id: string) => {
      await client.removeTenant(id)
      show(flags, { removed: id }, () => safe(`Removed the tenant ${id}`))
    },
  )
}

async function create(
  client: CommandClient,
  flags: Flags & TenantFlags & { adopt?: boolean },
  id: string,
): Promise<void> {
  const request = await tenantRequest(flags, async () => undefined)
  const tenant = await client.putTenant(id, request, { adopt: flags.adopt, replace: false }).catch(withAdoptAsFlag)
  const { plugins } = tenant.used
  const adopted = plugins > 0 ? `, with ${plugins} adopted ${plugins === 1 ? 'plugin' : 'plugins'}` : ''
  show(flags, tenant, () => safe(`Created the tenant ${id}${adopted}`))
}

/** The host's advice names the query parameter. */
function withAdoptAsFlag(error: unknown): never {
  if (!(error instanceof ApiError)) throw error
  throw new ApiError({ ...error.problem, detail: error.problem.detail.replace('?adopt=true', '--adopt') })
}
