import { createReadStream } from 'node:fs'
import { resolve } from 'node:path'
import { pipeline } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { messageOf } from '../../contract/errors.js'
import { MB } from '../../contract/names.js'
import { FORMAT_VERSION } from '../migrations.js'
import { decodeRow, type Header, type Row, SAVED_TABLES, type Trailer } from './layout.js'

const MAX_LINE_CHARS = 16 * MB
const BATCH_ROWS = 100
const BATCH_CHARS = 2 * MB

export interface Batch {
  table: string
  rows: Row[]
}

export interface Backup {
  formatVersion: number
  /** Throws, at the latest after the last one, if the file is not whole. */
  batches: AsyncIterable<Batch>
}

/** A fault of the file, as opposed to one of the database. */
export class BadBackup extends Error {
  constructor(fault: string) {
    super(`${fault} Nothing was restored.`)
  }
}

interface Line {
  value: unknown
  chars: number
}

export async function readBackup<T>(file: string, use: (backup: Backup) => Promise<T>): Promise<T> {
  const lines = readLines(file)
  try {
    const { formatVersion } = checkHeader((await lines.next()).value?.value, file)
    return await use({ formatVersion, batches: readBatches(lines, file) })
  } finally {
    await lines.return()
  }
}

function checkHeader(value: unknown, file: string): Header {
  const header = (value ?? {}) as Header
  if (header.bulkheadBackup !== 1 || !Number.isInteger(header.formatVersion) || header.formatVersion < 1) {
    throw damaged(file, 'it has no header')
  }
  if (header.formatVersion <= FORMAT_VERSION) return header
  throw new BadBackup(
    `The backup has format version ${header.formatVersion}, and this Bulkhead reads up to ${FORMAT_VERSION}. Upgrade Bulkhead.`,
  )
}

async function* readBatches(lines: AsyncIterable<Line>, file: string): AsyncGenerator<Batch> {
  let batch = { table: '', rows: [] as Row[], chars: 0 }
  let count = 0
  let trailer: Partial<Trailer> | undefined
  for await (const { value, chars } of lines) {
    if (trailer) throw damaged(file, 'it goes on after its end')
    if (!Array.isArray(value)) {
      trailer = value ?? {}
      continue
    }
    const [table, row] = value
    if (!Object.hasOwn(SAVED_TABLES, table)) throw damaged(file, 'it names an unknown table')
    if (typeof row !== 'object' || row === null) throw damaged(file, 'a line holds no row')
    if (table !== batch.table || batch.rows.length === BATCH_ROWS || batch.chars > BATCH_CHARS) {
      if (count > 0) yield batch
      batch = { table, rows: [], chars: 0 }
    }
    batch.rows.push(decodeRow(row))
    batch.chars += chars
    count++
  }
  if (count === 0 || trailer?.rows !== count) throw damaged(file, 'rows are missing')
  yield batch
}

async function* readLines(file: string): AsyncGenerator<Line, void> {
  let rest = ''
  try {
    for await (const text of pipeline(createReadStream(file), createGunzip(), () => {}).setEncoding('utf8')) {
      const [first = '', ...others] = (text as string).split('\n')
      const whole = [rest + first, ...others]
      rest = whole.pop() ?? ''
      if (rest.length > MAX_LINE_CHARS) throw new Error('a line is too long')
      for (const line of whole) yield { value: JSON.parse(line), chars: line.length }
    }
  } catch (error) {
    if (error instanceof Error && 'syscall' in error) {
      throw new BadBackup(`Cannot read ${resolve(file)}: ${error.message}.`)
    }
    throw damaged(file, error instanceof SyntaxError ? 'a line is not JSON' : messageOf(error))
  }
}

function damaged(file: string, cause: string): BadBackup {
  return new BadBackup(`${resolve(file)} is not a whole Bulkhead backup: ${cause}.`)
}
