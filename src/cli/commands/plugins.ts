import { type Command, Option } from 'commander'
import type { Client } from '../../client/client.js'
import { HEALTH_STATES, type HealthState } from '../../contract/history/health.js'
import { tenantFlag } from '../input/values.js'
import { bytes, safe, show, table } from '../output/terminal.js'
import { hostDetail, pluginDetail, pluginTable } from '../output/views.js'
import { assertTarget, collect, type Flags, pluginName, remote } from '../remote.js'

export function addInspection(program: Command): void {
  remote(
    program
      .command('ls')
      .description("list plugins, or one plugin's versions")
      .argument('[name]', 'a plugin', pluginName)
      .addOption(tenantFlag("only this tenant's plugins"))
      .addOption(new Option('--health <state>', 'only plugins in this state').choices(HEALTH_STATES)),
    [
      'bulkhead ls',
      'bulkhead ls hello',
      'bulkhead ls --health failing',
      'bulkhead ls --tenant acme',
      "bulkhead ls --json | jq -r '.[].name'",
    ],
    async (client, flags: Flags & { health?: HealthState }, name?: string) => {
      if (name === undefined) {
        const { tenant, health } = flags
        const plugins = await collect((paging) => client.plugins({ ...paging, tenant, health }))
        const none = health ? `No plugin is ${health}.` : tenant && `No plugins of ${tenant}.`
        return show(flags, plugins, () => (none && plugins.length === 0 ? none : pluginTable(plugins)))
      }
      const aliases = Object.entries((await client.status(name)).aliases)
      show(flags, await collect((paging) => client.versions(name, paging)), (versions) =>
        versions.length === 0
          ? `No versions yet. Add one with "bulkhead deploy PATH --name ${name}".`
          : table(
              ['VERSION', 'ALIASES', 'SIZE', 'CREATED'],
              versions.map(({ version, sizeBytes, createdAt }) => [
                version,
                aliases.flatMap(([alias, to]) => (to.version === version ? [alias] : [])).join(',') || '-',
                bytes(sizeBytes),
                createdAt,
              ]),
            ),
      )
    },
  )
  remote(
    program.command('status').description('show a plugin, or the host').argument('[name]', 'a plugin', pluginName),
    ['bulkhead status', 'bulkhead status hello'],
    async (client, flags, name?: string) => {
      if (name !== undefined) return show(flags, await client.status(name), pluginDetail)
      const [host, tenant] = await Promise.all([client.host(), client.ownTenant()])
      show(flags, host, () => hostDetail(host, tenant))
    },
  )
}

export function addControls(program: Command): void {
  function control<T>(
    verb: string,
    description: string,
    act: (client: Client, name: string) => Promise<T>,
    say: (name: string, result: T) => string,
  ): void {
    remote(
      program.command(verb).description(description).argument('<name>', 'a plugin', pluginName),
      [`bulkhead ${verb} hello`],
      async (client, flags, name: string) => show(flags, await act(client, name), (result) => safe(say(name, result))),
    )
  }

  control(
    'kill',
    "kill a plugin's processes; the next request starts a new one",
    (client, name) => client.kill(name),
    (name, { killed }) => `Killed ${killed} ${killed === 1 ? 'process' : 'processes'} of ${name}`,
  )
  control(
    'stop',
    'drain a plugin and keep it unloaded',
    (client, name) => client.stop(name),
    (name) => `Stopped ${name}`,
  )
  control(
    'start',
    'load a stopped plugin again, or lift its quarantine',
    (client, name) => client.start(name),
    (name, { suspended }) => (suspended ? `${name} stays suspended until an operator resumes it` : `Started ${name}`),
  )
  control(
    'rollback',
    'make the previous version live',
    (client, name) => client.rollback(name),
    (name, { aliases }) => `Rolled ${name} back to ${aliases.live?.version}`,
  )
  remote(
    program
      .command('rm')
      .description('remove a plugin and all that it owns, or one version')
      .argument('<name[@version]>', 'a plugin, or one of its versions'),
    ['bulkhead rm hello', 'bulkhead rm hello@1.0.0'],
    async (client, flags, target: string) => {
      assertTarget(target)
      const at = target.indexOf('@')
      await (at < 0 ? client.remove(target) : client.removeVersion(target.slice(0, at), target.slice(at + 1)))
      show(flags, { removed: target }, () => safe(`Removed ${target}`))
    },
  )
}
