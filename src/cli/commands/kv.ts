import { type Command, InvalidArgumentError } from 'commander'
import type { KvEntry } from '../../contract/kv.js'
import { durationMs } from '../../util/time/parse.js'
import { parseJsonOrText } from '../input/arguments.js'
import { readStdin } from '../input/stdin.js'
import { CliError } from '../output/failure.js'
import { safe, safeJson, show, table } from '../output/terminal.js'
import { collect, examples, type Flags, pluginName, remote } from '../remote.js'

const MAX_SHOWN_CHARS = 80
/** Far more than a value may have, since a file may lay its JSON out. */
const MAX_PIPED_BYTES = 4 * 1024 * 1024

export function addKv(program: Command): void {
  const kv = program.command('kv').description("read and mend a plugin's key-value data")
  examples(kv, ['bulkhead kv ls hello', 'bulkhead kv set hello visits 0'])
  const command = (verb: string, description: string): Command =>
    kv.command(verb).description(description).argument('<name>', 'a plugin', pluginName)

  remote(
    command('ls', 'list the entries; with --json, export them whole').option(
      '--prefix <text>',
      'only keys that start so',
    ),
    ['bulkhead kv ls hello --prefix cart:', 'bulkhead kv ls hello --json > hello-kv.json'],
    async (client, flags: Flags & { prefix?: string }, name: string) =>
      show(flags, await collect((paging) => client.kvList(name, { ...paging, prefix: flags.prefix })), entryTable),
  )
  remote(
    command('get', 'print a value, as JSON').argument('<key>', 'its key', key),
    ['bulkhead kv get hello visits'],
    async (client, flags, name: string, key: string) =>
      show(flags, await client.kvGet(name, key), ({ value }) => safeJson(value, 2)),
  )
  remote(
    command('set', 'set a value')
      .alias('put')
      .argument('<key>', 'its key', key)
      .argument('[value]', 'JSON, or else a string; without it, JSON from stdin')
      .option('--ttl <duration>', 'let it expire after this long, as 90s, 12h or 30d', ttl),
    ['bulkhead kv set hello visits 0', 'bulkhead kv set hello cart:7 --ttl 12h < cart.json'],
    async (client, flags: Flags & { ttl?: number }, name: string, key: string, text?: string) => {
      await client.kvPut(name, key, parseJsonOrText(text ?? (await readPipedJson()), 'The value'), { ttlMs: flags.ttl })
      show(flags, { set: key }, () => safe(`Set ${key} of ${name}`))
    },
  )
  remote(
    command('rm', 'remove a key').alias('delete').argument('<key>', 'its key', key),
    ['bulkhead kv rm hello visits'],
    async (client, flags, name: string, key: string) => {
      await client.kvDelete(name, key)
      show(flags, { removed: key }, () => safe(`Removed ${key} of ${name}`))
    },
  )
}

function entryTable(entries: KvEntry[]): string {
  if (entries.length === 0) return 'No keys.'
  const rows = entries.map(({ key, value, expiresAt }) => {
    const text = JSON.stringify(value)
    return [key, expiresAt ?? '-', text.length > MAX_SHOWN_CHARS ? `${text.slice(0, MAX_SHOWN_CHARS)}...` : text]
  })
  return table(['KEY', 'EXPIRES', 'VALUE'], rows)
}

/** A file with a slip in it must not replace the data as one long string. */
async function readPipedJson(): Promise<string> {
  if (process.stdin.isTTY) throw new CliError('USAGE', 'Give the value after the key, or pipe its JSON in.')
  const bytes = await readStdin(
    MAX_PIPED_BYTES,
    () => new CliError('USAGE', 'The value is too large. A value may take 256 KB.'),
  )
  try {
    const text = new TextDecoder('utf-8', { fatal: true }).decode(bytes)
    JSON.parse(text)
    return text
  } catch {
    throw new CliError('USAGE', 'What was piped in is not JSON in UTF-8, so nothing was set.')
  }
}

function key(text: string): string {
  if (text === '') throw new InvalidArgumentError('A key cannot be empty.')
  return text
}

function ttl(text: string): number {
  const ms = durationMs(text)
  if (ms > 0) return ms
  throw new InvalidArgumentError('Give a duration, such as 90s, 15m, 12h or 30d.')
}
