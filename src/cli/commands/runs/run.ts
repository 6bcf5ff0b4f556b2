import { type Command, InvalidArgumentError } from 'commander'
import type { Client } from '../../../client/client.js'
import type { QueueRunOptions } from '../../../client/options.js'
import type { Run } from '../../../contract/runs/run.js'
import { MAX_RETRIES } from '../../../contract/runs/schedule.js'
import { parseCallArgument } from '../../input/arguments.js'
import { contextFlag, tenantFlag } from '../../input/values.js'
import { CliError, EXIT } from '../../output/failure.js'
import { note, paint, print, safe, safeJson, safeLines, show } from '../../output/terminal.js'
import { logLine } from '../../output/views.js'
import { assertTarget, type Flags, remote } from '../../remote.js'
import { errorLine } from '../../runs/views.js'

export type WaitFlags = Flags & { wait?: boolean }

export const WAIT_FLAG = [
  '--wait',
  'wait for its end, and print its logs and its result; exits 1 unless it succeeds',
] as const

export function addRun(program: Command): void {
  remote(
    program
      .command('run')
      .description('queue a background run of an exported function, and print its id')
      .argument('<name>', 'a plugin; its live version runs')
      .argument('<export>', 'the function')
      .argument('[args...]', 'each is JSON, or else a string')
      .option(...WAIT_FLAG)
      .option('--at <time>', 'when it is due, such as 2030-01-31T17:00:00Z (default: now)')
      .option('--retries <count>', `how often a failed attempt is repeated, up to ${MAX_RETRIES}`, retryCount)
      .option('--key <key>', 'the same key on one plugin gives the first run again')
      .addOption(tenantFlag("the plugin's tenant"))
      .addOption(contextFlag()),
    ['bulkhead run reports build --wait', 'bulkhead run reports build 2030-01 --retries 3 --key january'],
    async (client, flags: WaitFlags & QueueRunOptions, plugin: string, name: string, texts: string[]) => {
      assertTarget(plugin)
      if (plugin.includes('@')) throw new CliError('USAGE', 'A run takes the version that is live. Leave the @ out.')
      const { at, retries, key, context } = flags
      const run = await client.queueRun(plugin, name, texts.map(parseCallArgument), { at, retries, key, context })
      await showQueued(client, flags, run)
    },
  )
}

/** Only the id, or with `--wait` the result, goes to stdout. */
export async function showQueued(client: Client, flags: WaitFlags, queued: Run): Promise<void> {
  if (queued.waitingFor && !flags.json) note(safe(`The run waits. ${queued.waitingFor}`))
  if (!flags.wait) return show(flags, queued, ({ id }) => safe(id))
  // The attempts before a retry by hand have been told of.
  let told = queued.state === 'queued' ? queued.attempts.length : 0
  const onProgress = ({ attempts, state }: Run): void => {
    for (const { logs, error } of attempts.slice(told).filter(({ finishedAt }) => finishedAt !== null)) {
      told++
      for (const line of logs) note(logLine(line))
      const isLast = state === 'failed' && told === attempts.length
      if (error && !isLast) note(safeLines(`Attempt ${told} failed. ${errorLine(error)}`))
    }
  }
  const run = await client.waitForRun(queued.id, flags.json ? {} : { onProgress })
  if (run.state !== 'succeeded') process.exitCode = EXIT.FAILED
  if (flags.json) print(safeJson(run))
  else if (run.state === 'succeeded') print(safeJson(run.result, 2))
  else note(`${paint('red', 'error:', process.stderr)} ${safeLines(failureOf(run))}`)
}

function failureOf({ id, state, error }: Run): string {
  const see = error?.eventId ? `bulkhead events ${error.eventId}` : `bulkhead runs ${id}`
  return `${error ? errorLine(error) : `The run was ${state}.`}\nSee: ${see}`
}

function retryCount(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= MAX_RETRIES) return Number(text)
  throw new InvalidArgumentError(`Give a whole number from 0 to ${MAX_RETRIES}.`)
}
