import { createHash } from 'node:crypto'
import { createWriteStream } from 'node:fs'
import { pipeline } from 'node:stream/promises'
import { constants, createGzip } from 'node:zlib'
import { Header, type HeaderData, Pax } from 'tar'
import { invalidEntry } from './errors.js'
import { type FolderEntry, readChunks, sourceOf } from './files.js'
import type { BlobFile } from './types.js'

const BLOCK_BYTES = 512
const BATCH_BYTES = 256 * 1024
const ZEROS = Buffer.alloc(2 * BLOCK_BYTES)

/**
 * Writes entries of a folder as a .tgz that holds no owners and no times, so equal content gives equal bytes.
 * `checkSize` gets the size so far, and throws to stop.
 */
export async function writeTgz(
  folder: string,
  entries: FolderEntry[],
  path: string,
  checkSize?: (bytes: number) => void,
): Promise<BlobFile> {
  const hash = createHash('sha256')
  let size = 0
  await pipeline(
    batched(tarPieces(folder, entries)),
    createGzip({ level: constants.Z_BEST_SPEED, chunkSize: 64 * 1024 }),
    async function* (chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
      for await (const chunk of chunks) {
        hash.update(chunk)
        size += chunk.length
        checkSize?.(size)
        yield chunk
      }
    },
    createWriteStream(path),
  )
  return { path, digest: `sha256:${hash.digest('hex')}`, size }
}

function* tarPieces(folder: string, entries: FolderEntry[]): Generator<Buffer> {
  for (const entry of entries) {
    const fields = headerFields(entry)
    const block = Buffer.alloc(BLOCK_BYTES)
    const needsPax = new Header({ ...fields, uid: 0, gid: 0, mtime: new Date(0) }).encode(block)
    if (needsPax) yield new Pax({ path: fields.path, linkpath: fields.linkpath }).encode()
    yield block
    if (entry.kind !== 'file') continue
    let size = 0
    for (const chunk of readChunks(sourceOf(folder, entry), entry.size)) {
      size += chunk.length
      yield chunk
    }
    if (size !== entry.size) throw invalidEntry(entry.path, 'changed while it was being packed; try again')
    yield ZEROS.subarray(0, (BLOCK_BYTES - (size % BLOCK_BYTES)) % BLOCK_BYTES)
  }
  yield ZEROS
}

function headerFields(entry: FolderEntry): HeaderData {
  switch (entry.kind) {
    case 'directory':
      return { type: 'Directory', path: `${entry.path}/`, mode: 0o755, size: 0 }
    case 'file':
      return { type: 'File', path: entry.path, mode: entry.executable ? 0o755 : 0o644, size: entry.size }
    case 'link':
      return { type: 'SymbolicLink', path: entry.path, linkpath: entry.target, mode: 0o777, size: 0 }
  }
}

/** Each write to zlib is a trip to the thread pool, which would dominate with many small files. */
function* batched(pieces: Iterable<Buffer>): Generator<Buffer> {
  let batch: Buffer[] = []
  let size = 0
  for (const piece of pieces) {
    batch.push(piece)
    size += piece.length
    if (size < BATCH_BYTES) continue
    yield Buffer.concat(batch)
    batch = []
    size = 0
  }
  if (size > 0) yield Buffer.concat(batch)
}
