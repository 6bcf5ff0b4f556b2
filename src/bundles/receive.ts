import { createWriteStream } from 'node:fs'
import { rm } from 'node:fs/promises'
import type { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { isDiskFull, packedTooLarge, toBulkheadError } from './errors.js'
import { MAX_PACKED_BYTES } from './limits.js'

/** Streams an upload to `path`. A failure leaves no file, and leaves `stream` open so that it can be answered. */
export async function receiveUpload(stream: Readable, path: string): Promise<void> {
  const file = createWriteStream(path, { mode: 0o600 })
  const closed = new Promise<void>((resolve) => file.once('close', resolve))
  try {
    await pipeline(withinLimit(stream), file)
  } catch (thrown) {
    file.destroy()
    await closed
    await rm(path, { force: true })
    throw isDiskFull(thrown) ? toBulkheadError(thrown) : thrown
  }
}

async function* withinLimit(stream: Readable & { truncated?: boolean }): AsyncGenerator<Buffer> {
  let size = 0
  for await (const chunk of stream.iterator({ destroyOnReturn: false })) {
    size += Buffer.byteLength(chunk)
    if (size > MAX_PACKED_BYTES) throw packedTooLarge()
    yield chunk
  }
  // A multipart parser ends a file at its own size limit without an error.
  if (stream.truncated) throw packedTooLarge()
}
