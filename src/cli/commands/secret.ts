import { createInterface } from 'node:readline'
import { text } from 'node:stream/consumers'
import type { Command } from 'commander'
import { CliError } from '../output/failure.js'
import { note, safe, show } from '../output/terminal.js'
import { examples, pluginName, remote } from '../remote.js'

export function addSecret(program: Command): void {
  const secret = program.command('secret').description("set, remove and list a plugin's secrets")
  examples(secret, ['bulkhead secret set hello API_KEY', 'bulkhead secret ls hello'])
  const command = (verb: string, description: string): Command =>
    secret.command(verb).description(description).argument('<name>', 'a plugin', pluginName)

  remote(
    command('set', 'set a secret')
      .argument('<key>', 'its key in env')
      .argument('[value]', 'without it, stdin or a hidden prompt'),
    ['bulkhead secret set hello API_KEY', 'bulkhead secret set hello TLS_KEY < key.pem'],
    async (client, flags, name: string, key: string, value?: string) => {
      await client.setSecret(name, key, value ?? (await readValue(key)))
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

async function readValue(key: string): Promise<string> {
  const value = process.stdin.isTTY ? await askHidden(key) : (await text(process.stdin)).replace(/\r?\n$/, '')
  if (value === '') throw new CliError('USAGE', 'No value was given. To set an empty one, pass "" as the argument.')
  return value
}

function askHidden(key: string): Promise<string> {
  // Raw mode turns the terminal's echo off, and without an output readline echoes nothing either.
  const reader = createInterface({ input: process.stdin, terminal: true })
  process.stderr.write(`Value of ${safe(key)} (hidden): `)
  return new Promise((resolve) => {
    reader.once('line', (line) => {
      resolve(line)
      reader.close()
    })
    reader.once('close', () => {
      note('')
      resolve('')
    })
  })
}
