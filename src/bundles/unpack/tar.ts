import { createReadStream } from 'node:fs'
import { pipeline } from 'node:stream/promises'
import { createGunzip } from 'node:zlib'
import { Header, Parser, type ReadEntry } from 'tar'
import { codeOf } from '../../contract/errors.js'
import { damagedArchive, invalidBundle, invalidEntry, tooLarge } from '../errors.js'
import { MAX_UNPACKED_BYTES } from '../limits.js'
import type { FolderWriter } from './folder-writer.js'

export const TAR_BLOCK_BYTES = 512

/** Bounds what no entry accounts for: headers, padding, and whatever follows the end of the archive. */
const MAX_STREAM_BYTES = 2 * MAX_UNPACKED_BYTES

export function isTarHeader(bytes: Buffer): boolean {
  try {
    return bytes.subarray(0, TAR_BLOCK_BYTES).includes(0) && new Header(bytes).cksumValid
  } catch {
    return false
  }
}

/** The event loop gets a turn after every `chunkBytes` of tar data. */
export async function readTar(
  path: string,
  writer: FolderWriter,
  { gzip, chunkBytes = 256 * 1024 }: { gzip: boolean; chunkBytes?: number },
): Promise<void> {
  const reader = new TarReader(writer)
  const consume = async (chunks: AsyncIterable<Buffer>): Promise<void> => {
    for await (const chunk of chunks) reader.write(chunk)
  }
  const file = createReadStream(path, { highWaterMark: chunkBytes })
  try {
    await (gzip ? pipeline(file, createGunzip({ chunkSize: chunkBytes }), consume) : pipeline(file, consume))
    reader.end()
  } catch (thrown) {
    // Leaving the loop aborts the streams, and `pipeline` may report that in place of the cause.
    throw reader.failure ?? (codeOf(thrown)?.startsWith('Z_') ? damagedArchive(reader.lastName) : thrown)
  } finally {
    writer.endFile()
  }
}

/** The parser calls its listeners synchronously, so what they throw comes out of `write`. */
class TarReader {
  lastName: string | undefined
  failure: unknown
  readonly #parser = new Parser({ brotli: false, zstd: false })
  #head = Buffer.alloc(0)
  #bytes = 0
  #sawEndMarker = false
  #finished = false

  constructor(writer: FolderWriter) {
    this.#parser.on('entry', (entry: ReadEntry) => {
      this.lastName = entry.path
      this.#sawEndMarker = false
      addEntry(entry, writer)
    })
    this.#parser.on('ignoredEntry', (entry: ReadEntry) => {
      throw unsupported(entry)
    })
    this.#parser.on('warn', () => {
      throw damagedArchive(this.lastName)
    })
    this.#parser.on('nullBlock', () => {
      this.#sawEndMarker = true
    })
    this.#parser.on('eof', () => {
      this.#finished = true
    })
  }

  write(chunk: Buffer): void {
    try {
      this.#bytes += chunk.length
      if (this.#bytes > MAX_STREAM_BYTES) throw tooLarge('is over the limit on unpacked size')
      // The parser would buffer all that follows the end marker.
      if (this.#finished) return
      if (this.#head.length >= TAR_BLOCK_BYTES) this.#parser.write(chunk)
      else this.#writeHead(chunk)
    } catch (thrown) {
      this.failure = thrown
      throw thrown
    }
  }

  end(): void {
    if (this.#head.length < TAR_BLOCK_BYTES) throw notTar()
    if (!this.#sawEndMarker) throw damagedArchive(this.lastName)
  }

  /** The parser would inflate a second layer of gzip by itself, out of reach of the limits. */
  #writeHead(chunk: Buffer): void {
    const head = Buffer.concat([this.#head, chunk])
    this.#head = head
    if (head.length < TAR_BLOCK_BYTES) return
    const isEmptyArchive = head.subarray(0, TAR_BLOCK_BYTES).every((byte) => byte === 0)
    if (head[0] === 0x1f || !(isEmptyArchive || isTarHeader(head))) throw notTar()
    this.#parser.write(head)
  }
}

function addEntry(entry: ReadEntry, writer: FolderWriter): void {
  switch (entry.type) {
    case 'File':
    case 'OldFile':
    case 'ContiguousFile':
      // The header's size is the one that the parser counts off; `entry.size` can be overridden by a global header.
      writer.beginFile(entry.path, entry.header.size ?? 0, ((entry.mode ?? 0) & 0o111) !== 0)
      entry.on('data', (chunk: Buffer) => writer.write(chunk))
      break
    case 'Directory':
      writer.addDirectory(entry.path)
      break
    case 'SymbolicLink':
      writer.addSymlink(entry.path, entry.linkpath ?? '')
      break
    case 'Link':
      writer.addHardLink(entry.path, entry.linkpath ?? '')
      break
    default:
      throw unsupported(entry)
  }
  entry.resume()
}

function unsupported(entry: ReadEntry): Error {
  return invalidEntry(entry.path, `has the type ${entry.type}; a bundle holds only files, folders and links`)
}

function notTar(): Error {
  return invalidBundle('The upload is gzip data with no tar archive inside; upload a .tgz, .tar, .zip or source file')
}
