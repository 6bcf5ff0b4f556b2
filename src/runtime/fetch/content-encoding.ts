// In workerd, `Content-Encoding` on a Response asks for the body to be compressed. In Node it says that the body has
// been. Plugins are written for both, so the bytes decide: a label that does not fit them is left out.
import { isUtf8 } from 'node:buffer'
import { fieldOf, withoutField } from './head-fields.js'

const SAMPLE_BYTES = 4096
const MAX_DECODED_BYTES = 64 * 1024
const GZIP_MAGIC = [0x1f, 0x8b]
const ZSTD_MAGIC = [0x28, 0xb5, 0x2f, 0xfd]
const ZSTD_SKIPPABLE_MAGIC = [0x2a, 0x4d, 0x18]

/** `start` is the first bytes of the body, or all of them if `whole`. */
export function withTrueEncoding(head: string, start: string | Uint8Array, whole: boolean): string {
  const label = fieldOf(head, 'content-encoding')
  if (label === undefined || start.length === 0) return head
  // A range of a compressed file starts anywhere in it.
  if (typeof start !== 'string' && head.startsWith('206')) return head
  const outermost = label.slice(label.lastIndexOf(',') + 1).trim()
  const sample = typeof start === 'string' ? undefined : start.subarray(0, SAMPLE_BYTES)
  return fits(outermost.toLowerCase(), sample, whole && start.length <= SAMPLE_BYTES) ? head : withoutEncoding(head)
}

/** The length goes too, since it is that of the compressed bytes. */
export function withoutEncoding(head: string): string {
  if (fieldOf(head, 'content-encoding') === undefined) return head
  return withoutField(withoutField(head, 'content-encoding'), 'content-length')
}

/** There is no `sample` of a string, which cannot hold compressed bytes. */
function fits(coding: string, sample: Uint8Array | undefined, whole: boolean): boolean {
  switch (coding) {
    case 'gzip':
    case 'x-gzip':
      return sample !== undefined && startsLike(sample, GZIP_MAGIC)
    case 'zstd':
      return sample !== undefined && (startsLike(sample, ZSTD_MAGIC) || isSkippableFrame(sample))
    case 'deflate':
    case 'br':
      return sample !== undefined && decodes(coding, sample, whole)
    default:
      return true
  }
}

function startsLike(sample: Uint8Array, magic: number[]): boolean {
  return sample.subarray(0, magic.length).every((byte, at) => byte === magic[at])
}

function isSkippableFrame(sample: Uint8Array): boolean {
  return (sample[0] ?? 0) >> 4 === 5 && sample.length > 3 && startsLike(sample.subarray(1), ZSTD_SKIPPABLE_MAGIC)
}

/** These formats have no magic number, and a decoder accepts the start of some texts, so text is ruled out first. */
function decodes(coding: 'deflate' | 'br', sample: Uint8Array, whole: boolean): boolean {
  if (!whole && isText(sample)) return false
  const zlib = process.getBuiltinModule('node:zlib')
  const { BROTLI_OPERATION_FLUSH, Z_SYNC_FLUSH } = zlib.constants
  const flush = coding === 'br' ? BROTLI_OPERATION_FLUSH : Z_SYNC_FLUSH
  const options = { maxOutputLength: MAX_DECODED_BYTES, info: true, ...(!whole && { finishFlush: flush }) }
  const decoders = coding === 'br' ? [zlib.brotliDecompressSync] : [zlib.inflateSync, zlib.inflateRawSync]
  return decoders.some((decode) => {
    try {
      // A decoder stops without an error at what looks like the end of its data.
      const { engine } = decode(sample, options) as unknown as { engine: { bytesWritten: number } }
      return engine.bytesWritten === sample.length
    } catch (error) {
      return (error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE'
    }
  })
}

/** The sample may end within a character. */
function isText(sample: Uint8Array): boolean {
  if (sample.some((byte) => byte < 0x20 && byte !== 0x09 && byte !== 0x0a && byte !== 0x0d)) return false
  return isUtf8(sample) || (sample.length > 16 && [1, 2, 3].some((cut) => isUtf8(sample.subarray(0, -cut))))
}
