import type { Command } from 'commander'
import type { CallOptions } from '../../client/options.js'
import { parseCallArgument } from '../input/arguments.js'
import { contextFlag, milliseconds } from '../input/values.js'
import { CliError, EXIT } from '../output/failure.js'
import { safeJson, show, table } from '../output/terminal.js'
import { assertTarget, type Flags, remote } from '../remote.js'

export function addCall(program: Command): void {
  remote(
    program
      .command('call')
      .description('call an exported function')
      .argument('<name[@ref]>', 'a plugin, with a version, a range or an alias')
      .argument('<export>', 'the function')
      .argument('[args...]', 'each is JSON, or else a string')
      .option('--versions <range>', 'call every version in a semver range')
      .addOption(contextFlag())
      .option('--timeout-ms <ms>', 'give up after this long; that kills nothing', milliseconds),
    [
      'bulkhead call hello add 1 2',
      `bulkhead call hello@1.x add '"1"' two`,
      "bulkhead call hello add 1 2 --versions '*'",
    ],
    async (
      client,
      flags: Flags & CallOptions & { versions?: string },
      target: string,
      name: string,
      texts: string[],
    ) => {
      assertTarget(target)
      const args = texts.map(parseCallArgument)
      if (flags.versions === undefined) {
        return show(flags, await client.call(target, name, args, flags), ({ result }) => safeJson(result, 2))
      }
      if (target.includes('@')) throw new CliError('USAGE', 'Give either @REF or --versions, not both.')
      const { items } = await client.callVersions(target, flags.versions, name, args, flags)
      if (items.some(({ error }) => error)) process.exitCode = EXIT.FAILED
      show(flags, items, () =>
        table(
          ['VERSION', 'RESULT'],
          items.map(({ version, result, error }) => [
            version,
            error ? { text: `${error.name}: ${error.message}`, style: 'red' } : safeJson(result),
          ]),
        ),
      )
    },
  )
}
