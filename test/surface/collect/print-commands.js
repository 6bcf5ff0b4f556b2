// Loaded ahead of the `bulkhead` command, this makes it print all its commands and flags and run none of them.
// Asking each command for its --help would take a process each.
import { Command } from 'commander'

Command.prototype.parseAsync = async function () {
  console.log([...linesOf(this, 'cli')].join('\n'))
}

function* linesOf(command, parent) {
  const at = `${parent} ${command.name()}`
  yield at
  for (const alias of command.aliases()) yield `${parent} ${alias}`
  for (const index of command.registeredArguments.keys()) yield `${at} argument ${index + 1}`
  for (const { long, short, envVar, argChoices = [] } of command.options) {
    const flag = `${at} ${long ?? short}`
    yield flag
    if (long && short) yield `${flag} short ${short}`
    if (envVar) yield `${flag} env ${envVar}`
    for (const choice of argChoices) yield `${flag} = ${choice}`
  }
  for (const child of command.commands) yield* linesOf(child, at)
}
