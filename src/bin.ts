#!/usr/bin/env node
import { Command, CommanderError } from 'commander'
import { addDoctor } from './cli/doctor.js'
import { addServe } from './cli/serve.js'
import { messageOf } from './contract/errors.js'
import { VERSION } from './version.js'

const USAGE_ERROR = 2

const program = new Command('bulkhead')
  .description('Runs untrusted plugins in supervised, confined processes')
  .version(VERSION)
  .exitOverride()
addServe(program)
addDoctor(program)

try {
  await program.parseAsync()
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : USAGE_ERROR
  } else {
    process.stderr.write(`error: ${messageOf(error)}\n`)
    process.exitCode = 1
  }
}
