import { isUtf8 } from 'node:buffer'
import { readFileSync } from 'node:fs'
import { crc32, createInflateRaw, inflateRawSync } from 'node:zlib'
import yauzl, { type Entry } from 'yauzl'
import { BulkheadError } from '../../contract/errors.js'
import { MB } from '../../contract/names.js'
import { damagedArchive, invalidEntry, tooLarge } from '../errors.js'
import { MAX_FILES, MAX_PATH_BYTES } from '../limits.js'
import { Quota } from '../quota.js'
import { isLitter, splitEntryName } from './entry-path.js'
import { type FolderWriter, MAX_ARCHIVE_ENTRIES } from './folder-writer.js'

interface Member {
  name: string
  kind: 'directory' | 'file' | 'link'
  executable: boolean
  deflated: boolean
  data: Buffer
  size: number
  crc: number
}

const UTF8_FLAG = 0x800
const METHOD = { stored: 0, deflate: 8 }
const UNIX_SYSTEMS = [3, 19]
const FILE_TYPE = { mask: 0o170000, unknown: 0, directory: 0o040000, file: 0o100000, link: 0o120000 }
const MAX_ONE_SHOT_BYTES = 4 * MB

export async function readZip(path: string, writer: FolderWriter): Promise<void> {
  try {
    for (const member of await listMembers(readFileSync(path))) await addMember(member, writer)
  } finally {
    writer.endFile()
  }
}

/** Reads the whole index first, so that an archive that admits to being too large is refused before any write. */
async function listMembers(archive: Buffer): Promise<Member[]> {
  const members: Member[] = []
  const quota = new Quota()
  let name: string | undefined
  let packedBytes = 0
  try {
    const zip = await yauzl.fromBufferPromise(archive, { decodeStrings: false, validateEntrySizes: false })
    if (zip.entryCount > MAX_ARCHIVE_ENTRIES) throw tooLarge(`has over ${MAX_FILES.toLocaleString('en')} files`)
    for await (const entry of zip.eachEntry()) {
      name = nameOf(entry)
      if (isLitter(splitEntryName(name))) continue
      const traits = traitsOf(entry, name)
      if (traits.kind !== 'directory') quota.addFile()
      quota.addBytes(entry.uncompressedSize)
      // Entries that share their data would have it inflated over and over.
      packedBytes += entry.compressedSize
      if (packedBytes > archive.length) throw damagedArchive(name)
      const { fileDataStart } = await zip.readLocalFileHeaderPromise(entry, { minimal: true })
      const data = archive.subarray(fileDataStart, fileDataStart + entry.compressedSize)
      members.push({ name, ...traits, data, size: entry.uncompressedSize, crc: entry.crc32 })
    }
  } catch (thrown) {
    throw thrown instanceof BulkheadError ? thrown : damagedArchive(name)
  }
  return members
}

/** Many tools write UTF-8 names without the flag that says so. */
function nameOf({ generalPurposeBitFlag, fileNameRaw, extraFields }: Entry): string {
  const flags = generalPurposeBitFlag | (isUtf8(fileNameRaw) ? UTF8_FLAG : 0)
  return yauzl.getFileNameLowLevel(flags, fileNameRaw, extraFields, false)
}

function traitsOf(entry: Entry, name: string): Pick<Member, 'kind' | 'executable' | 'deflated'> {
  if (entry.isEncrypted()) throw invalidEntry(name, 'is encrypted; pack the bundle without a password')
  const method = entry.compressionMethod
  if (method !== METHOD.stored && method !== METHOD.deflate) {
    throw invalidEntry(name, `uses zip compression method ${method}; pack the bundle with deflate`)
  }
  const mode = UNIX_SYSTEMS.includes(entry.versionMadeBy >> 8) ? entry.externalFileAttributes >>> 16 : 0
  return { kind: kindOf(name, mode), executable: (mode & 0o111) !== 0, deflated: method === METHOD.deflate }
}

function kindOf(name: string, mode: number): Member['kind'] {
  const type = mode & FILE_TYPE.mask
  if (name.endsWith('/') || type === FILE_TYPE.directory) return 'directory'
  if (type === FILE_TYPE.link) return 'link'
  if (type === FILE_TYPE.file || type === FILE_TYPE.unknown) return 'file'
  throw invalidEntry(name, 'is a device, socket or pipe; a bundle holds only files, folders and links')
}

async function addMember(member: Member, writer: FolderWriter): Promise<void> {
  if (member.kind === 'directory') {
    writer.addDirectory(member.name)
  } else if (member.kind === 'file') {
    writer.beginFile(member.name, member.size, member.executable)
    for await (const chunk of contentOf(member)) writer.write(chunk)
  } else {
    if (member.size > MAX_PATH_BYTES) throw invalidEntry(member.name, 'is a link whose target is too long; remove it')
    const chunks: Buffer[] = []
    for await (const chunk of contentOf(member)) chunks.push(chunk)
    writer.addSymlink(member.name, Buffer.concat(chunks).toString())
  }
}

/** Never gives more than the declared size, which is what makes it safe to count that. */
async function* contentOf(member: Member): AsyncGenerator<Buffer> {
  let size = 0
  let crc = 0
  try {
    for await (const chunk of inflate(member)) {
      size += chunk.length
      if (size > member.size) break
      if (chunk.length > 0) crc = crc32(chunk, crc)
      yield chunk
    }
  } catch {
    throw damagedArchive(member.name)
  }
  if (size !== member.size || crc !== member.crc) throw damagedArchive(member.name)
}

function inflate({ data, deflated, size }: Member): Iterable<Buffer> | AsyncIterable<Buffer> {
  if (!deflated || data.length === 0) return [data]
  if (size <= MAX_ONE_SHOT_BYTES) return [inflateRawSync(data, { maxOutputLength: size + 1 })]
  return createInflateRaw({ chunkSize: 256 * 1024 }).end(data)
}
