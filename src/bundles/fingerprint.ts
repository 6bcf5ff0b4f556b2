import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { basename } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { createGunzip } from 'node:zlib'
import { Parser, type ReadEntry } from 'tar'
import { isIncidental, mayBeVimProbe } from './left-out.js'

/**
 * Hashes the files and links in a .tgz that `packFolder` wrote, but for the incidental ones. Two packs of a folder have
 * the same fingerprint unless the plugin was edited in between, even if an earlier release made one and left less out.
 */
export async function fingerprintOf(tgz: AsyncIterable<Uint8Array>): Promise<string> {
  const hash = createHash('sha256')
  const parser = new Parser({
    strict: true,
    filter: (_path, entry) => counts(entry as ReadEntry),
    onReadEntry(entry) {
      hash.update(JSON.stringify([entry.path, entry.size, entry.linkpath]))
      entry.on('data', (chunk) => hash.update(chunk))
    },
  })
  const feed = async (chunks: AsyncIterable<Buffer>): Promise<void> => {
    for await (const chunk of chunks) parser.write(chunk)
    parser.end()
  }
  await Promise.all([once(parser, 'end'), pipeline(tgz, createGunzip(), feed)])
  return hash.digest('hex')
}

function counts({ type, path, size }: ReadEntry): boolean {
  if (type === 'Directory' || path.split('/').some(isIncidental)) return false
  return size > 0 || !mayBeVimProbe(basename(path))
}
