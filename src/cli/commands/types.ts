import { writeFileSync } from 'node:fs'
import type { Command } from 'commander'
import { tenantFlag } from '../input/values.js'
import { safe, show } from '../output/terminal.js'
import { type Flags, pluginName, remote } from '../remote.js'

export function addTypes(program: Command): void {
  remote(
    program
      .command('types')
      .description('print the TypeScript of the hooks, and of the host functions that you may call')
      .option('-o, --out <file>', 'write it to this file')
      .addOption(tenantFlag('only the functions that this tenant may call'))
      .option('--plugin <name>', 'only the functions that this plugin may call', pluginName),
    ['bulkhead types --out bulkhead.d.ts', 'bulkhead types --tenant acme'],
    async (client, flags: Flags & { plugin?: string; out?: string }) => {
      const { tenant, plugin, out } = flags
      const types = await client.types({ tenant, plugin })
      if (out === undefined) return show(flags, { types }, () => types.trimEnd().split('\n').map(safe).join('\n'))
      writeFileSync(out, types)
      show(flags, { file: out }, () => safe(`Wrote ${out}`))
    },
  )
}
