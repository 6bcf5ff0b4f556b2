import type { Command } from 'commander'
import type { PluginStatus } from '../../contract/status.js'
import type { PluginPolicy } from '../../contract/tenants/policy.js'
import type { CommandClient } from '../command-client.js'
import { CliError } from '../output/failure.js'
import { safe, show } from '../output/terminal.js'
import { examples, type Flags, pluginName, remoteWithTenants, unlessForbidden } from '../remote.js'
import {
  addPolicyFlags,
  NO_RULES,
  POLICY_KEYS,
  type PolicyFlags,
  policyChange,
  unsetFlag,
} from '../tenants/policy-flags.js'
import { policyDetail } from '../tenants/views.js'

export function addPolicy(program: Command): void {
  const policy = program.command('policy').description("show, set and clear one plugin's own policy, or suspend it")
  examples(policy, ['bulkhead policy acme--shop', 'bulkhead policy set acme--shop --ceilings memoryMb=64'])
  const command = (verb: string, description: string, isDefault = false): Command =>
    policy.command(verb, { isDefault }).description(description).argument('<name>', 'a plugin', pluginName)

  remoteWithTenants(
    command('show', "show its policy beside its tenant's (the default)", true)
      .alias('get')
      // A mistyped command ends up here, as an argument.
      .showHelpAfterError('The commands of "bulkhead policy" are show, set, clear, suspend and resume.'),
    ['bulkhead policy show acme--shop'],
    async (client, flags, name: string) => {
      const status = await client.status(name)
      const tenant =
        status.tenant && !flags.json ? await client.tenant(status.tenant).catch(unlessForbidden) : undefined
      show(flags, status.policy, () => policyDetail(status, tenant))
    },
  )
  remoteWithTenants(
    addPolicyFlags(
      command('set', 'change what the flags name, and keep the rest').addOption(
        unsetFlag('lift these rules', POLICY_KEYS),
      ),
    ),
    ['bulkhead policy set acme--shop --ceilings memoryMb=64 --net none', 'bulkhead policy set acme--shop --unset net'],
    async (client, flags: Flags & PolicyFlags, name: string) => {
      const change = await policyChange(flags, NO_RULES, async () => (await client.status(name)).policy?.ceilings)
      if (Object.keys(change).length === 0) {
        throw new CliError('USAGE', 'No change was given. "bulkhead policy set --help" lists the flags.')
      }
      await apply(client, flags, name, change, () => `Changed the policy of ${name}`)
    },
  )
  remoteWithTenants(
    command('clear', 'remove its own policy, and with that its own suspension').aliases(['rm', 'delete']),
    ['bulkhead policy clear acme--shop'],
    (client, flags, name: string) =>
      apply(client, flags, name, null, (status) => `Cleared the policy of ${name}${stillSuspended(status)}`),
  )
  remoteWithTenants(
    command('suspend', 'stop it until an operator resumes it'),
    ['bulkhead policy suspend acme--shop'],
    (client, flags, name: string) => apply(client, flags, name, { suspended: true }, () => `Suspended ${name}`),
  )
  remoteWithTenants(
    command('resume', 'lift its own suspension'),
    ['bulkhead policy resume acme--shop'],
    (client, flags, name: string) =>
      apply(client, flags, name, { suspended: false }, (status) => `Resumed ${name}${stillSuspended(status)}`),
  )
}

async function apply(
  client: CommandClient,
  flags: Flags,
  name: string,
  policy: PluginPolicy | null,
  say: (status: PluginStatus) => string,
): Promise<void> {
  const status = await client.configure(name, { policy })
  show(flags, status.policy, () => safe(say(status)))
}

function stillSuspended({ suspended, tenant }: PluginStatus): string {
  return suspended ? `, but its tenant ${tenant} is still suspended` : ''
}
