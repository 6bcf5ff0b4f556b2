import { tmpdir } from 'node:os'
import type { Command } from 'commander'
import type { LauncherChoice, SandboxMode } from '../../contract/status.js'
import { launcherFlag, sandboxFlag } from '../host-flags.js'

export function addDoctor(program: Command): void {
  program
    .command('doctor')
    .description(
      'try each layer of confinement on this machine; exits 1 unless kernel mode, or the mode asked for, works',
    )
    .addOption(sandboxFlag())
    .addOption(launcherFlag())
    .option('--json', 'print JSON')
    .addHelpText('after', '\nExamples:\n  bulkhead doctor\n  bulkhead doctor --sandbox basic --json')
    .action(async (options: { sandbox: SandboxMode | 'auto'; launcher: LauncherChoice; json?: boolean }) => {
      const { selfTest } = await import('../../sandbox/self-test/self-test.js')
      const { info } = await selfTest({ mode: options.sandbox, launcher: options.launcher, listenOn: [] }, tmpdir())
      const lines = [
        `Node ${process.version} on ${process.platform} ${process.arch}; sandbox mode: ${info.mode}`,
        ...info.layers.map(({ name, active, detail }) => `  ${active ? 'ok ' : 'NO '} ${name.padEnd(13)} ${detail}`),
        ...(info.launcher ? [`Launcher: ${info.launcher}`] : []),
        info.note,
      ]
      process.stdout.write(`${options.json ? JSON.stringify(info) : lines.join('\n')}\n`)
      if (info.mode !== 'kernel' && options.sandbox !== 'basic') process.exitCode = 1
    })
}
