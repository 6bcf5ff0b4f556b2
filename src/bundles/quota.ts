import { MB } from '../contract/names.js'
import { tooLarge } from './errors.js'
import { MAX_FILES, MAX_UNPACKED_BYTES } from './limits.js'

/** Counts what a bundle holds, and throws as soon as that is over a limit. */
export class Quota {
  #files = 0
  #directories = 0
  #bytes = 0

  addFile(): void {
    if (++this.#files > MAX_FILES) throw tooLarge(`has over ${MAX_FILES.toLocaleString('en')} files`)
  }

  addDirectory(): void {
    if (++this.#directories > MAX_FILES) throw tooLarge(`has over ${MAX_FILES.toLocaleString('en')} folders`)
  }

  addBytes(bytes: number): void {
    this.#bytes += bytes
    if (this.#bytes > MAX_UNPACKED_BYTES) throw tooLarge(`is over the limit of ${MAX_UNPACKED_BYTES / MB} MB unpacked`)
  }
}
