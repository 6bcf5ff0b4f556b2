import { type Command, InvalidArgumentError, Option } from 'commander'
import { RUN_ID, RUN_STATES, type RunFilter } from '../../../contract/runs/run.js'
import { itemCount, someOf, tenantFlag } from '../../input/values.js'
import { safe, show } from '../../output/terminal.js'
import { collect, examples, type Flags, remote } from '../../remote.js'
import { runDetail, runTable } from '../../runs/views.js'
import { showQueued, WAIT_FLAG, type WaitFlags } from './run.js'

export function addRuns(program: Command): void {
  const runs = program.command('runs').description('list, show, cancel and retry background runs')
  examples(runs, ['bulkhead runs --plugin reports --state failed', 'bulkhead runs ID', 'bulkhead runs retry ID --wait'])
  const command = (verb: string, description: string): Command =>
    runs.command(verb).description(description).argument('<id>', "the run's id", runId)

  remote(
    runs
      .command('ls', { isDefault: true })
      .alias('list')
      .description('list the newest runs, or show one (the default)')
      .argument('[id]', "the run's id", runId)
      .option('--plugin <name>', 'only of this plugin')
      .addOption(tenantFlag('only of this tenant'))
      .addOption(
        new Option('--state <states>', 'only in these states, with commas between them')
          .choices(RUN_STATES)
          .argParser(someOf(RUN_STATES)),
      )
      .option('-n, --limit <count>', 'how many of the newest', itemCount, 20)
      // A mistyped command ends up here, as an argument.
      .showHelpAfterError('The commands of "bulkhead runs" are ls, show, cancel, retry and rm.'),
    ['bulkhead runs --state queued,running'],
    async (client, flags: Flags & RunFilter & { limit: number }, id?: string) => {
      if (id !== undefined) return show(flags, await client.run(id), runDetail)
      const { plugin, tenant, state, limit } = flags
      const found = await collect((paging) => client.runs({ plugin, tenant, state, ...paging }), limit)
      show(flags, found.reverse(), runTable)
    },
  )
  remote(
    command('show', 'show a run with its result, its attempts and their logs').alias('get'),
    ['bulkhead runs show ID'],
    async (client, flags, id: string) => show(flags, await client.run(id), runDetail),
  )
  remote(
    command('cancel', 'cancel a run, and kill its attempt'),
    ['bulkhead runs cancel ID'],
    async (client, flags, id: string) => show(flags, await client.cancelRun(id), () => safe(`Cancelled the run ${id}`)),
  )
  remote(
    command('retry', 'queue a run again that has failed, was cancelled or was skipped').option(...WAIT_FLAG),
    ['bulkhead runs retry ID --wait'],
    async (client, flags: WaitFlags, id: string) => showQueued(client, flags, await client.retryRun(id)),
  )
  remote(
    command('rm', 'delete a finished run').aliases(['delete', 'remove']),
    ['bulkhead runs rm ID'],
    async (client, flags, id: string) => {
      await client.removeRun(id)
      show(flags, { removed: id }, () => safe(`Deleted the run ${id}`))
    },
  )
}

function runId(text: string): string {
  if (RUN_ID.test(text)) return text
  throw new InvalidArgumentError('The id of a run is 32 hexadecimal digits. For the runs of a plugin, give --plugin.')
}
