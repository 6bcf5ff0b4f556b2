import { closeSync, openSync, readSync } from 'node:fs'
import { constants, deflateRawSync } from 'node:zlib'
import { type FileEntry, type FolderEntry, sourceOf } from '../files.js'
import { MAX_PACKED_BYTES } from '../limits.js'

const SAMPLES = 400
const SAMPLE_BYTES = 16 * 1024
/** How far back gzip looks for repeats. A sample is compressed with this much before it, as it will be in the archive. */
const WINDOW_BYTES = 32 * 1024
const STANDARD_ERRORS = 4
/** For what sampling gets wrong in one direction, such as the archive's own headers. */
const BIAS = 0.05
const GOLDEN_RATIO = (1 + Math.sqrt(5)) / 2

export interface SizeEstimate {
  least: number
  likely: number
  most: number
}

/** Compresses a few megabytes from all over the files, in a fraction of a second, to tell what they will pack to. */
export function estimatePackedSize(folder: string, entries: FolderEntry[]): SizeEstimate {
  const files = entries.filter((entry): entry is FileEntry => entry.kind === 'file' && entry.size > 0)
  const total = files.reduce((sum, { size }) => sum + size, 0)
  if (total <= MAX_PACKED_BYTES) return { least: 0, likely: total, most: total }
  const content = new JoinedFiles(folder, files)
  const stride = total / SAMPLES
  const ratios = Array.from({ length: SAMPLES }, (_, index) => {
    // Uneven steps, so that many files of one size are not all sampled at the same place.
    const within = ((index * GOLDEN_RATIO) % 1) * (stride - WINDOW_BYTES - SAMPLE_BYTES)
    const bytes = content.read(Math.floor(index * stride + within), WINDOW_BYTES + SAMPLE_BYTES)
    const options = { level: constants.Z_BEST_SPEED, dictionary: bytes.subarray(0, WINDOW_BYTES) }
    return deflateRawSync(bytes.subarray(WINDOW_BYTES), options).length / SAMPLE_BYTES
  })
  const mean = ratios.reduce((sum, ratio) => sum + ratio, 0) / SAMPLES
  const variance = ratios.reduce((sum, ratio) => sum + (ratio - mean) ** 2, 0) / SAMPLES
  const margin = STANDARD_ERRORS * Math.sqrt(variance / SAMPLES) + BIAS * mean
  return { least: (mean - margin) * total, likely: mean * total, most: (mean + margin) * total }
}

/** Reads files as if they were one. Each read must start no earlier than the one before. */
class JoinedFiles {
  readonly #folder: string
  readonly #files: FileEntry[]
  #index = 0
  /** Where the file at `#index` starts. */
  #start = 0

  constructor(folder: string, files: FileEntry[]) {
    this.#folder = folder
    this.#files = files
  }

  read(position: number, length: number): Buffer {
    const bytes = Buffer.alloc(length)
    let filled = 0
    for (let file = this.#files[this.#index]; file; file = this.#files[++this.#index]) {
      const offset = position + filled - this.#start
      const wanted = Math.min(length - filled, file.size - offset)
      if (wanted > 0) {
        const fd = openSync(sourceOf(this.#folder, file), 'r')
        try {
          readSync(fd, bytes, filled, wanted, offset)
        } finally {
          closeSync(fd)
        }
        filled += wanted
      }
      if (filled === length) break
      this.#start += file.size
    }
    return bytes
  }
}
