#!/usr/bin/env node
import { Command, CommanderError } from 'commander'
import { addBackupCommands } from './cli/backup.js'
import { addCall } from './cli/call.js'
import { addDeploy } from './cli/deploy.js'
import { addDev } from './cli/dev.js'
import { addDoctor } from './cli/doctor.js'
import { EXIT, reportFailure } from './cli/failure.js'
import { addInit } from './cli/init.js'
import { addJournal } from './cli/journal.js'
import { addControls, addInspection } from './cli/plugins.js'
import { examples } from './cli/remote.js'
import { addSecret } from './cli/secret.js'
import { addServe } from './cli/serve.js'
import { addToken } from './cli/token.js'
import { VERSION } from './version.js'

const program = new Command('bulkhead')
  .description('Runs untrusted plugins in supervised, confined processes')
  .version(VERSION)
  .exitOverride()
const groups = {
  'Run a host:': [addServe, addDoctor, addBackupCommands],
  'Write a plugin:': [addInit, addDev, addDeploy, addCall],
  'Inspect:': [addInspection, addJournal],
  'Operate:': [addControls, addSecret, addToken],
}
for (const [heading, adders] of Object.entries(groups)) {
  program.commandsGroup(heading)
  for (const add of adders) add(program)
}
examples(program, [
  'bulkhead init hello && bulkhead dev hello',
  'bulkhead deploy hello && bulkhead call hello add 1 2',
  'bulkhead events -f --type kill',
]).addHelpText('after', '\nExit codes: 0 done, 1 refused or failed, 2 usage, 3 unreachable, 4 unauthorised')

try {
  await program.parseAsync()
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : EXIT.USAGE
  else process.exitCode = reportFailure(error)
}
