import { constants, copyFileSync, readFileSync, renameSync, statSync } from 'node:fs'
import { basename, join } from 'node:path'
import { invalidBundle, packedTooLarge } from '../errors.js'
import { hashFile, readHead, SOURCE_FILE } from '../files.js'
import { MAX_PACKED_BYTES } from '../limits.js'
import { packFolder } from '../pack.js'
import { decodeText } from '../text.js'
import type { BuiltBundle, LocalSource } from '../types.js'
import { canonical } from './entry-path.js'
import { FolderWriter } from './folder-writer.js'
import { isTarHeader, readTar, TAR_BLOCK_BYTES } from './tar.js'
import { type DirectoryNode, findNode } from './tree.js'
import { readZip } from './zip.js'

type Form = 'zip' | 'tar' | 'tgz' | 'source'

const MAX_FILENAME_LENGTH = 60

/**
 * Copies the upload into `workDir` and unpacks it there. `namedPaths` are those that the upload's own
 * manifest field names; a folder that one of them starts with is not mistaken for a wrapper.
 */
export async function unpackUpload(
  source: LocalSource,
  workDir: string,
  namedPaths: string[],
): Promise<Pick<BuiltBundle, 'folder' | 'source'>> {
  const path = join(workDir, 'source')
  await snapshot(source, path)
  const { size } = statSync(path)
  if (size > MAX_PACKED_BYTES) throw packedTooLarge()
  const form = formOf(readHead(path, TAR_BLOCK_BYTES))
  const filename = filenameOf(source, form)

  const staging = join(workDir, 'unpacked')
  const writer = new FolderWriter(staging, 'upload')
  if (form === 'source') addSourceFile(readFileSync(path), filename, writer)
  else if (form === 'zip') await readZip(path, writer)
  else await readTar(path, writer, { gzip: form === 'tgz' })
  const root = unwrap(writer.root, namedPaths)
  writer.createLinks(root)

  const folder = join(workDir, 'bundle')
  renameSync(join(staging, root.path), folder)
  return { folder, source: { path, digest: hashFile(path, size), size, filename } }
}

/** A watched file or folder may change during the build, and what is stored must be what was built. */
async function snapshot(source: LocalSource, path: string): Promise<void> {
  if (source.kind === 'folder') return packFolder(source.path, path)
  const stats = statSync(source.path, { throwIfNoEntry: false })
  if (!stats?.isFile()) throw invalidBundle('The bundle is missing or is not a regular file; check its path')
  if (stats.size > MAX_PACKED_BYTES) throw packedTooLarge()
  copyFileSync(source.path, path, constants.COPYFILE_FICLONE)
}

function formOf(head: Buffer): Form {
  if (isTarHeader(head)) return 'tar'
  if (['504b0304', '504b0506', '504b0708'].includes(head.toString('hex', 0, 4))) return 'zip'
  return head.toString('hex', 0, 2) === '1f8b' ? 'tgz' : 'source'
}

function filenameOf(source: LocalSource, form: Form): string {
  const given = source.kind === 'folder' ? `${basename(source.path)}.tgz` : (source.filename ?? source.path)
  const safe = basename(canonical(given)).replace(/[^\p{L}\p{M}\p{N} ._@+-]/gu, '_')
  const name = [...safe]
    .slice(-MAX_FILENAME_LENGTH)
    .join('')
    .replace(/^[. ]+/, '')
  const sourceName = name.replace(/\.\w+$/, (extension) => extension.toLowerCase())
  if (form === 'source') return SOURCE_FILE.test(sourceName) ? sourceName : 'index.js'
  return /\.(zip|tar|tgz|gz)$/i.test(name) ? name : `bundle.${form}`
}

function addSourceFile(bytes: Buffer, filename: string, writer: FolderWriter): void {
  if (decodeText(bytes) === undefined) {
    throw invalidBundle(
      'The upload is binary data, but not a zip, tar or gzipped tar archive; upload one of those, or one JavaScript or TypeScript file',
    )
  }
  try {
    writer.beginFile(filename, bytes.length, false)
    writer.write(bytes)
  } finally {
    writer.endFile()
  }
}

function unwrap(directory: DirectoryNode, namedPaths: string[]): DirectoryNode {
  const [[name, only] = []] = directory.children
  if (directory.children.size !== 1 || only?.kind !== 'directory' || name === 'node_modules') return directory
  const isNamed = namedPaths.some((path) => {
    const [first] = canonical(path)
      .split('/')
      .filter((segment) => segment !== '.')
    return first === name && first !== undefined && !findNode(only, [first])
  })
  return isNamed ? directory : unwrap(only, namedPaths)
}
