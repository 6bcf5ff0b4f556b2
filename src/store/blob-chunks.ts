import { createHash } from 'node:crypto'
import { createReadStream } from 'node:fs'
import { open } from 'node:fs/promises'
import { BulkheadError } from '../contract/errors.js'
import { MB } from '../contract/names.js'
import type { Database } from './database.js'
import type { BlobRef } from './records.js'
import type { Queries } from './tables.js'

export type BlobFile = BlobRef & { path: string }

const CHUNK_BYTES = MB
const DIGESTS_PER_QUERY = 500

/** The caller has a hold on the digest. Two writers of one blob write the same rows, so neither waits. */
export async function writeBlob(database: Database, file: BlobFile): Promise<void> {
  const { digest, size } = file
  if (await database.run((db) => isWhole(db, file))) return
  // Checked first, since a wrong chunk would be shared with every later upload of this digest.
  await verifyFile(file)
  const handle = await open(file.path)
  try {
    const buffer = new Uint8Array(Math.min(CHUNK_BYTES, size))
    for (let seq = 0; seq * CHUNK_BYTES < size; seq++) {
      const { bytesRead } = await handle.read(buffer, 0, buffer.length, seq * CHUNK_BYTES)
      const data = Buffer.from(buffer.buffer, 0, bytesRead)
      await database.run((db) =>
        db
          .insertInto('blob_chunks')
          .values({ digest, seq, data })
          .onConflict((conflict) => conflict.doNothing())
          .execute(),
      )
    }
  } finally {
    await handle.close()
  }
}

export async function* readBlob(database: Database, { digest, size }: BlobRef): AsyncGenerator<Uint8Array> {
  const hash = createHash('sha256')
  for (let seq = 0; seq * CHUNK_BYTES < size; seq++) {
    const row = await database.run((db) =>
      db
        .selectFrom('blob_chunks')
        .select('data')
        .where('digest', '=', digest)
        .where('seq', '=', seq)
        .executeTakeFirst(),
    )
    if (!row) throw blobFault(digest, 'is missing from the store')
    // libsql gives an ArrayBuffer.
    const chunk = new Uint8Array(row.data)
    hash.update(chunk)
    // Checked before the last chunk goes out, so that a reader never has all of a damaged blob.
    if ((seq + 1) * CHUNK_BYTES >= size && `sha256:${hash.digest('hex')}` !== digest) {
      throw blobFault(digest, 'is damaged: its content does not match its digest')
    }
    yield chunk
  }
}

export async function assertWhole(db: Queries, blob: BlobRef): Promise<void> {
  if (!(await isWhole(db, blob))) throw blobFault(blob.digest, 'is missing from the store, or incomplete')
}

/** Removes those that no version and no hold names. The caller has locked the `catalog` counter. */
export async function collectBlobs(trx: Queries, digests: string[]): Promise<void> {
  for (let start = 0; start < digests.length; start += DIGESTS_PER_QUERY) {
    const some = digests.slice(start, start + DIGESTS_PER_QUERY)
    const usedAs = (column: 'archive_digest' | 'source_digest') =>
      trx.selectFrom('versions').select(`${column} as digest`).where(column, 'in', some)
    await trx
      .deleteFrom('blob_chunks')
      .where('digest', 'in', some)
      .where('digest', 'not in', usedAs('archive_digest'))
      .where('digest', 'not in', usedAs('source_digest'))
      .where('digest', 'not in', trx.selectFrom('blob_holds').select('digest'))
      .execute()
  }
}

async function isWhole(db: Queries, { digest, size }: BlobRef): Promise<boolean> {
  const { bytes } = await db
    .selectFrom('blob_chunks')
    .select(({ fn }) => fn.sum(fn('length', ['data'])).as('bytes'))
    .where('digest', '=', digest)
    .executeTakeFirstOrThrow()
  return Number(bytes) === size
}

async function verifyFile({ path, digest, size }: BlobFile): Promise<void> {
  const hash = createHash('sha256')
  const stream = createReadStream(path, { highWaterMark: CHUNK_BYTES })
  for await (const chunk of stream) hash.update(chunk)
  if (stream.bytesRead !== size || `sha256:${hash.digest('hex')}` !== digest) {
    throw blobFault(digest, 'was not stored: its file does not match the digest and size')
  }
}

function blobFault(digest: string, fault: string): BulkheadError {
  return new BulkheadError(
    'INTERNAL_ERROR',
    `The blob ${digest} ${fault}. Delete any version that uses it, and upload the bundle again.`,
  )
}
