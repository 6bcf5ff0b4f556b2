// A log is stored in chunks of lines, since a row for each line would cost the host more than the plugin's printing does.
// Each chunk has its place in all that the log has ever held, in lines and in bytes, so one statement can trim it.
import {
  type Line,
  logsToCut,
  MAX_LINES,
  MAX_PLUGIN_BYTES,
  MAX_TOTAL_BYTES,
  type Positioned,
  sizeOf,
} from '../../util/history/log-bounds.js'
import { lockCounter } from '../counters.js'
import { type LogKind, type Queries, type Tables, toKey } from '../tables.js'
import { inStatements } from './statements.js'

const CHUNK_BYTES = 16 * 1024
/** A log is trimmed only when it is this far over its bounds, so that most writes remove nothing. */
const SLACK = 1.25

/** New entries of one plugin, oldest first. */
export interface LogAddition {
  plugin: string
  tenant: string | undefined
  /** Tells the plugin from a later one of the same name. */
  pluginCreatedAt: string
  entries: Positioned<Line>[]
}

type Head = Tables['log_heads'] & Record<'lines' | 'bytes' | 'first_line' | 'first_byte', number>

/** Leaves out the additions of a plugin that has been deleted. */
export async function appendLogs(trx: Queries, kind: LogKind, additions: LogAddition[]): Promise<void> {
  await lockCounter(trx, 'logs')
  const heads = await headsFor(trx, kind, additions)
  const chunks = additions.flatMap((addition) => {
    const head = heads.get(toKey(addition.plugin))
    if (head?.plugin_created_at !== addition.pluginCreatedAt) return []
    head.tenant = addition.tenant === undefined ? null : toKey(addition.tenant)
    return chunksAfter(head, addition.entries)
  })
  for (const rows of inStatements(chunks)) await trx.insertInto('log_chunks').values(rows).execute()
  for (const head of heads.values()) {
    const isOver = head.lines - head.first_line > SLACK * MAX_LINES || keptBytes(head) > SLACK * MAX_PLUGIN_BYTES
    if (isOver) await trim(trx, head)
  }
  await saveHeads(trx, [...heads.values()])
  await keepWithinTotal(trx, kind)
}

/** For a plugin that is deleted. */
export async function dropLogs(trx: Queries, name: string): Promise<void> {
  await lockCounter(trx, 'logs')
  for (const table of ['log_heads', 'log_chunks'] as const) {
    await trx.deleteFrom(table).where('kind', 'in', ['lines', 'failures']).where('plugin', '=', toKey(name)).execute()
  }
}

/** A plugin's first lines make its head, provided that the plugin is there. */
async function headsFor(trx: Queries, kind: LogKind, additions: LogAddition[]): Promise<Map<string, Head>> {
  const names = additions.map(({ plugin }) => toKey(plugin))
  const rows = await trx
    .selectFrom('log_heads')
    .selectAll()
    .where('kind', '=', kind)
    .where('plugin', 'in', names)
    .execute()
  const heads = new Map(rows.map((row) => [row.plugin, toHead(row)]))
  const missing = names.filter((name) => !heads.has(name))
  if (missing.length === 0) return heads
  const plugins = await trx.selectFrom('plugins').select(['name', 'record']).where('name', 'in', missing).execute()
  for (const { name: plugin, record } of plugins) {
    const counts = { lines: 0, bytes: 0, first_line: 0, first_byte: 0 }
    heads.set(plugin, { kind, plugin, tenant: null, plugin_created_at: JSON.parse(record).createdAt, ...counts })
  }
  return heads
}

/** Moves `head` past them. An entry counts as its size in memory, or as its JSON if that is larger. */
function chunksAfter(head: Head, entries: Positioned<Line>[]): Tables['log_chunks'][] {
  const { kind, plugin } = head
  const chunks: Tables['log_chunks'][] = []
  let texts: string[] = []
  let start = { first_line: head.lines, first_byte: head.bytes }
  for (const [index, entry] of entries.entries()) {
    const text = JSON.stringify(entry)
    texts.push(text)
    head.lines++
    head.bytes += Math.max(sizeOf(entry), Buffer.byteLength(text))
    if (head.bytes - start.first_byte < CHUNK_BYTES && index < entries.length - 1) continue
    chunks.push({ kind, plugin, ...start, end_line: head.lines, end_byte: head.bytes, entries: `[${texts.join()}]` })
    texts = []
    start = { first_line: head.lines, first_byte: head.bytes }
  }
  return chunks
}

/** Removes the chunks that have nothing within the plugin's bounds, and those that reach back beyond `allowedBytes`. */
async function trim(trx: Queries, head: Head, allowedBytes = head.bytes): Promise<void> {
  const removed = await trx
    .deleteFrom('log_chunks')
    .where('kind', '=', head.kind)
    .where('plugin', '=', head.plugin)
    .where((eb) =>
      eb.or([
        eb('end_line', '<=', head.lines - MAX_LINES),
        eb('end_byte', '<=', head.bytes - MAX_PLUGIN_BYTES),
        eb('first_byte', '<', head.bytes - allowedBytes),
      ]),
    )
    .returning(['end_line', 'end_byte'])
    .execute()
  for (const { end_line, end_byte } of removed) {
    head.first_line = Math.max(head.first_line, Number(end_line))
    head.first_byte = Math.max(head.first_byte, Number(end_byte))
  }
}

async function keepWithinTotal(trx: Queries, kind: LogKind): Promise<void> {
  const all = trx.selectFrom('log_heads').where('kind', '=', kind)
  const { total } = await all
    .select((eb) => eb.fn.sum(eb('bytes', '-', eb.ref('first_byte'))).as('total'))
    .executeTakeFirstOrThrow()
  if (Number(total) <= MAX_TOTAL_BYTES) return
  const heads = (await all.selectAll().execute()).map(toHead)
  const cuts = logsToCut(heads.map((head) => ({ head, tenant: head.tenant ?? undefined, bytes: keptBytes(head) })))
  for (const [{ head }, allowedBytes] of cuts) await trim(trx, head, allowedBytes)
  await saveHeads(
    trx,
    cuts.map(([{ head }]) => head),
  )
}

async function saveHeads(trx: Queries, heads: Head[]): Promise<void> {
  const changing = ['tenant', 'lines', 'bytes', 'first_line', 'first_byte'] as const
  for (const rows of inStatements(heads)) {
    await trx
      .insertInto('log_heads')
      .values(rows)
      .onConflict((conflict) =>
        conflict
          .columns(['kind', 'plugin'])
          .doUpdateSet(({ ref }) => Object.fromEntries(changing.map((name) => [name, ref(`excluded.${name}`)]))),
      )
      .execute()
  }
}

function keptBytes({ bytes, first_byte }: Head): number {
  return bytes - first_byte
}

function toHead(row: Tables['log_heads']): Head {
  const { lines, bytes, first_line, first_byte } = row
  return {
    ...row,
    lines: Number(lines),
    bytes: Number(bytes),
    first_line: Number(first_line),
    first_byte: Number(first_byte),
  }
}
