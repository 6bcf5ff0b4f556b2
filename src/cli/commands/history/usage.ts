import { type Command, Option } from 'commander'
import { USAGE_STEPS, type UsageStep } from '../../../contract/history/usage.js'
import { pastTime, tenantFlag } from '../../input/values.js'
import { CliError } from '../../output/failure.js'
import { gapWarning, usageCsv, usageTable } from '../../output/history-views.js'
import { note, show } from '../../output/terminal.js'
import { type Flags, remote } from '../../remote.js'

interface UsageFlags extends Flags {
  plugin?: string
  from?: string
  to?: string
  step: UsageStep
  csv?: boolean
}

const DEFAULT_FROM: Record<UsageStep, string> = { minute: '1h', hour: '24h', day: '30d' }

export function addUsage(program: Command): void {
  remote(
    program
      .command('usage')
      .description('show what a plugin, a tenant or all plugins have used')
      .argument('[name]', 'a plugin, or _eval')
      .option('--plugin <name>', 'the same as the argument')
      .addOption(tenantFlag("this tenant's plugins and evals"))
      .addOption(new Option('--step <step>', 'one row for each, in UTC').choices(USAGE_STEPS).default('hour'))
      .option('--from <time>', 'as 12h or 2030-01-01 (default: 1h, 24h or 30d, by the step)', pastTime)
      .option('--to <time>', 'a step that begins then or later is left out', pastTime)
      .addOption(new Option('--csv', 'print CSV').conflicts('json')),
    [
      'bulkhead usage hello',
      'bulkhead usage hello --step minute',
      'bulkhead usage --tenant acme --step day --from 2030-01-01 --to 2030-02-01 --csv',
    ],
    async (client, flags: UsageFlags, name?: string) => {
      const { tenant, step, to, from = to === undefined ? DEFAULT_FROM[step] : undefined } = flags
      if (name !== undefined && flags.plugin !== undefined) throw new CliError('USAGE', 'Name the plugin only once.')
      const query = { plugin: name ?? flags.plugin, tenant, step, from, to }
      const pages = [await client.usage(query)]
      for (let cursor = pages[0]?.next; cursor; cursor = pages.at(-1)?.next) {
        pages.push(await client.usage({ ...query, cursor }))
      }
      for (const warning of new Set(pages.flatMap(({ gaps }) => gaps.map(gapWarning)))) note(warning)
      const items = pages.flatMap((page) => page.items)
      if (flags.csv) return show({}, items, () => usageCsv(items, query.plugin, tenant))
      show(flags, items, () => usageTable(items, pages.length === 1 ? pages[0]?.total : undefined))
    },
  )
}
