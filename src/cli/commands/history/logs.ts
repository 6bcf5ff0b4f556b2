import { type Command, InvalidArgumentError, Option } from 'commander'
import type { Client } from '../../../client/client.js'
import { LOG_LEVELS, type LogFilter, type LogLevel, type LogLine } from '../../../contract/events.js'
import { REQUEST_ID, type RequestReport } from '../../../contract/history/failures.js'
import { itemCount, pastTime } from '../../input/values.js'
import { CliError } from '../../output/failure.js'
import { requestDetail } from '../../output/history-views.js'
import { onConnected, stream } from '../../output/stream.js'
import { show } from '../../output/terminal.js'
import { logLine, logLineWithRequest } from '../../output/views.js'
import { collect, type Flags, pluginName, remote } from '../../remote.js'

interface LogFlags extends Flags {
  follow?: boolean
  limit?: number
  since?: string
  level?: LogLevel
  request?: string
  grep?: string
  ids?: boolean
}

const DEFAULT_LINES = 100
/** All that a host keeps of one plugin. */
const ALL_LINES = 1000

export function addLogs(program: Command): void {
  remote(
    program
      .command('logs')
      .description("show or search a plugin's log, or show what became of one request")
      .argument('[name]', 'a plugin; --request needs none', pluginName)
      .option('-f, --follow', 'go on printing new lines')
      .option(
        '-n, --limit <count>',
        `how many earlier lines (default: ${DEFAULT_LINES}, or all with --since)`,
        itemCount,
      )
      .option('--since <time>', 'only from then on, as 15m, 12h or 2030-01-31T17:00Z', pastTime)
      .addOption(new Option('--level <level>', 'only this level and those above it').choices(LOG_LEVELS))
      .option('--grep <text>', 'only lines with this text, in upper or lower case')
      .option('--ids', "end each line with its request's id, as on a terminal")
      .option('--request <id>', "a response's X-Request-Id: its lines, its error and its kill", requestId),
    [
      'bulkhead logs hello',
      'bulkhead logs hello -f -n 0',
      'bulkhead logs hello --since 12h --level warn',
      'bulkhead logs --request 3fa1c09b7d2e-41',
    ],
    async (client, flags: LogFlags, name?: string) => {
      const { since, level, request, grep: q, limit = since || request ? ALL_LINES : DEFAULT_LINES } = flags
      const filter = { since, level, requestId: request, q }
      if (request !== undefined && !flags.follow) {
        return show(flags, await reportOf(client, name, { ...filter, requestId: request }, limit), requestDetail)
      }
      if (name === undefined) throw new CliError('USAGE', 'Give the name of a plugin, or --request without --follow.')
      // A script takes the rest of a line for its message.
      const render = flags.ids || process.stdout.isTTY ? logLineWithRequest : logLine
      if (flags.follow) return stream(flags, client.followLogs(name, { ...filter, tail: limit, onConnected }), render)
      show(flags, await linesOf(client, name, filter, limit), (lines) => lines.map(render).join('\n'))
    },
  )
}

/** Oldest first. */
async function linesOf(client: Client, name: string, filter: LogFilter, limit: number): Promise<LogLine[]> {
  return (await collect((paging) => client.logs(name, { ...filter, ...paging }), limit)).reverse()
}

async function reportOf(
  client: Client,
  plugin: string | undefined,
  filter: LogFilter & { requestId: string },
  limit: number,
): Promise<RequestReport> {
  const report = await client.request(filter.requestId, { plugin })
  const narrows = report.logs.length > 0 && (filter.since || filter.level || filter.q || limit < report.logs.length)
  return narrows ? { ...report, logs: await linesOf(client, report.plugin, filter, limit) } : report
}

/** People copy an id together with the name of its header. */
function requestId(text: string): string {
  const id = text.trim().replace(/^x-request-id:\s*/i, '')
  if (REQUEST_ID.test(id)) return id
  throw new InvalidArgumentError("Give the value of a response's X-Request-Id header.")
}
