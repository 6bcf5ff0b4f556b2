import type { Command } from 'commander'
import { ENV_KEY } from '../../contract/names.js'
import { readSecretValue } from '../input/secret-value.js'
import { CliError } from '../output/failure.js'
import { safe, show } from '../output/terminal.js'
import { examples, pluginName, remote } from '../remote.js'

export function addSecret(program: Command): void {
  const secret = program.command('secret').description("set, remove and list a plugin's secrets")
  secret.configureOutput({ outputError: (message, write) => write(withoutArguments(message)) })
  examples(secret, ['bulkhead secret set hello API_KEY', 'bulkhead secret ls hello'])
  const command = (verb: string, description: string): Command =>
    secret.command(verb).description(description).argument('<name>', 'a plugin', pluginName)

  remote(
    command('set', 'set a secret')
      .argument('<key>', 'its key in env')
      .argument('[value]', 'without it, stdin or a hidden prompt'),
    ['bulkhead secret set hello API_KEY', 'bulkhead secret set hello TLS_KEY < key.pem'],
    async (client, flags, name: string, key: string, value?: string) => {
      assertKey(key)
      await client.setSecret(name, key, await readSecretValue(key, value))
      show(flags, { set: key }, () => safe(`Set ${key} of ${name}`))
    },
  )
  remote(
    command('rm', 'remove a secret').argument('<key>', 'its key in env'),
    ['bulkhead secret rm hello API_KEY'],
    async (client, flags, name: string, key: string) => {
      await client.removeSecret(name, key)
      show(flags, { removed: key }, () => safe(`Removed ${key} of ${name}`))
    },
  )
  remote(
    command('ls', 'list the keys; values cannot be read back'),
    ['bulkhead secret ls hello'],
    async (client, flags, name: string) =>
      show(flags, (await client.status(name)).secretKeys, (keys) => keys.map(safe).join('\n')),
  )
}

/** Checked before the prompt shows the key, since it may be `KEY=value`, or a value whose key was forgotten. */
function assertKey(key: string): void {
  if (ENV_KEY.test(key)) return
  const rule = 'A key is up to 128 letters, digits and _, and does not start with a digit.'
  throw new CliError('USAGE', `${rule} Give the value after a space, with no "=": bulkhead secret set NAME KEY VALUE`)
}

/** Commander quotes the argument that it refuses, and here any of them may be the secret. */
function withoutArguments(message: string): string {
  if (message.startsWith('error: unknown option')) {
    return 'error: unknown option. Put -- before a value that reads like a flag; --help lists the flags.\n'
  }
  if (message.startsWith('error: unknown command')) return 'error: unknown command. Use set, rm or ls.\n'
  if (message.startsWith('error: too many')) return `${message.trimEnd()} Put a value with spaces in quotes.\n`
  return message.replace(/value '.*' is invalid/s, 'value is invalid')
}
