import { type Command, Option } from 'commander'
import { EVENT_TYPE_CHOICES, type EventFilter, KILL_REASONS } from '../../../contract/events.js'
import { itemCount, someOf, tenantFlag } from '../../input/values.js'
import { CliError } from '../../output/failure.js'
import { onConnected, stream } from '../../output/stream.js'
import { show } from '../../output/terminal.js'
import { eventDetail, eventLine, eventTable } from '../../output/views.js'
import { collect, type Flags, remote } from '../../remote.js'

type EventFlags = Flags & EventFilter & { follow?: boolean; limit: number }

export function addEvents(program: Command): void {
  remote(
    program
      .command('events')
      .description('list kills, deploys and other events, or show one in full')
      .argument('[id]', 'an event')
      .option('-f, --follow', 'print new events as they happen')
      .addOption(
        new Option('-n, --limit <count>', 'how many of the newest')
          .argParser(itemCount)
          .default(20)
          .conflicts('follow'),
      )
      .option('--plugin <name>', 'only of this plugin')
      .addOption(tenantFlag('only of this tenant'))
      .addOption(
        new Option(
          '--type <types>',
          'only of these types, with commas between them; without it, all but cut, change, health and run',
        )
          .choices(EVENT_TYPE_CHOICES)
          .argParser(someOf(EVENT_TYPE_CHOICES)),
      )
      .addOption(new Option('--reason <reason>', 'only kills for this reason').choices(KILL_REASONS)),
    [
      'bulkhead events --plugin hello',
      'bulkhead events -f --type kill,cut --json',
      'bulkhead events --tenant acme --type change,deploy',
      'bulkhead events ID',
    ],
    async (client, flags: EventFlags, id?: string) => {
      const filter = { plugin: flags.plugin, tenant: flags.tenant, type: flags.type, reason: flags.reason }
      if (id !== undefined) {
        if (flags.follow || Object.values(filter).some(Boolean)) {
          throw new CliError(
            'USAGE',
            'An event id goes with neither --follow nor a filter. For a plugin, give --plugin.',
          )
        }
        return show(flags, await client.event(id), eventDetail)
      }
      if (flags.follow) return stream(flags, client.followEvents({ ...filter, onConnected }), eventLine)
      const events = await collect((paging) => client.events({ ...filter, ...paging }), flags.limit)
      show(flags, events.reverse(), eventTable)
    },
  )
}
