import type { Command } from 'commander'
import type { Summary } from '../../store/backup/layout.js'
import { databaseFlag, dataFlag } from '../host-flags.js'

interface Options {
  data: string
  databaseUrl?: string
  json?: boolean
}

const KEY_NOTE =
  'The secret key is not in a backup, and a host will not start on the data without it:\n' +
  'set BULKHEAD_SECRET_KEY to it, or copy the file secret-key into the data folder.'

export function addBackupCommands(program: Command): void {
  withStoreFlags(program.command('backup <file>'))
    .description('write a consistent copy of the store to a new file, while hosts go on serving')
    .addHelpText('after', '\nExample:\n  bulkhead backup monday.bulkhead --data ./data')
    .action(async (file: string, options: Options) => {
      const { backUp } = await import('../../store/backup/backup.js')
      report('Backed up', await backUp({ ...options, dataDir: options.data }, file), options)
    })

  withStoreFlags(program.command('restore <file>'))
    .description('load a backup into a new data folder or an empty PostgreSQL database')
    .addHelpText(
      'after',
      '\nExample:\n  bulkhead restore monday.bulkhead --database-url postgres://bulkhead@db/bulkhead',
    )
    .action(async (file: string, options: Options) => {
      const { restore } = await import('../../store/backup/restore.js')
      report('Restored', await restore({ ...options, dataDir: options.data }, file), options)
    })
}

function withStoreFlags(command: Command): Command {
  return command.addOption(dataFlag()).addOption(databaseFlag()).option('--json', 'print JSON')
}

function report(done: string, summary: Summary, { json }: Options): void {
  const { tenants = 0, plugins = 0, versions = 0, tokens = 0, kv = 0, events = 0 } = summary.rows
  const counts = `plugins: ${plugins}, versions: ${versions}, tokens: ${tokens}, kv keys: ${kv}, events: ${events}`
  process.stdout.write(
    `${json ? JSON.stringify(summary) : `${done} ${tenants > 0 ? `tenants: ${tenants}, ` : ''}${counts}.\n${KEY_NOTE}`}\n`,
  )
}
