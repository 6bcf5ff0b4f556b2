import { once } from 'node:events'
import { type Command, InvalidArgumentError, Option } from 'commander'
import { EVENT_TYPE_CHOICES, type EventFilter, KILL_REASONS } from '../../contract/events.js'
import { tenantFlag } from '../input/values.js'
import { CliError } from '../output/failure.js'
import { note, show } from '../output/terminal.js'
import { eventDetail, eventLine, eventTable, logLine } from '../output/views.js'
import { collect, type Flags, pluginName, remote } from '../remote.js'

const MAX_LIMIT = 1000

interface FollowFlags extends Flags {
  follow?: boolean
  limit: number
}

export function addLogsAndEvents(program: Command): void {
  remote(
    program
      .command('logs')
      .description("show a plugin's log")
      .argument('<name>', 'a plugin', pluginName)
      .option('-f, --follow', 'go on printing new lines')
      .option('-n, --limit <count>', 'how many earlier lines', limit, 100),
    ['bulkhead logs hello', 'bulkhead logs hello -f -n 0'],
    async (client, flags: FollowFlags, name: string) => {
      if (flags.follow) return stream(flags, client.followLogs(name, { tail: flags.limit, onConnected }), logLine)
      const lines = await collect((paging) => client.logs(name, paging), flags.limit)
      show(flags, lines.reverse(), () => lines.map(logLine).join('\n'))
    },
  )
  remote(
    program
      .command('events')
      .description('list kills, deploys and other events, or show one in full')
      .argument('[id]', 'an event')
      .option('-f, --follow', 'print new events as they happen')
      .addOption(
        new Option('-n, --limit <count>', 'how many of the newest').argParser(limit).default(20).conflicts('follow'),
      )
      .option('--plugin <name>', 'only of this plugin')
      .addOption(tenantFlag('only of this tenant'))
      .addOption(
        new Option(
          '--type <types>',
          'only of these types, with commas between them; without it, all but cut and change',
        )
          .choices(EVENT_TYPE_CHOICES)
          .argParser(eventTypes),
      )
      .addOption(new Option('--reason <reason>', 'only kills for this reason').choices(KILL_REASONS)),
    [
      'bulkhead events --plugin hello',
      'bulkhead events -f --type kill,cut --json',
      'bulkhead events --tenant acme --type change,deploy',
      'bulkhead events ID',
    ],
    async (client, flags: FollowFlags & EventFilter, id?: string) => {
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

/** Prints each item as it comes, and no faster than stdout is read. */
export async function stream<T>(
  flags: { json?: boolean },
  items: AsyncIterable<T>,
  render: (item: T) => string,
): Promise<void> {
  for await (const item of items) {
    show(flags, item, render)
    if (process.stdout.writableNeedDrain) await once(process.stdout, 'drain')
  }
}

let wasConnected = false

function onConnected(connected: boolean): void {
  if (connected !== wasConnected) note(connected ? 'Following; Ctrl-C ends it.' : 'Lost the host; reconnecting.')
  wasConnected = connected
}

function eventTypes(text: string): string {
  const choices: readonly string[] = EVENT_TYPE_CHOICES
  if (text.split(',').every((word) => choices.includes(word))) return text
  throw new InvalidArgumentError(`Allowed choices are ${choices.join(', ')}. Put commas between several.`)
}

function limit(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= MAX_LIMIT) return Number(text)
  throw new InvalidArgumentError(`Give a whole number from 0 to ${MAX_LIMIT}.`)
}
