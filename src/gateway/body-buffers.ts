import { WINDOW_BYTES } from '../protocol/flow.js'
import type { ResponseSink } from './response-sink.js'

/** A string is joined to the head, which up to this size is cheaper than writing a second buffer. */
const SMALL_BODY_BYTES = 4096
/** From this size on, it is worth losing the reused buffer to a caller that reads slowly. */
const LARGE_BODY_BYTES = WINDOW_BYTES / 4

let reused: Buffer | undefined

/** Ends `response` with a copy of `data` from `start` to `end`, since the channel reads into that buffer again. */
export function endWithCopy(response: ResponseSink, data: Buffer, start: number, end: number): void {
  const bytes = end - start
  if (bytes <= SMALL_BODY_BYTES) {
    response.end(data.toString('latin1', start, end), 'latin1')
  } else if (response.endBorrowed) {
    response.endBorrowed(data.subarray(start, end))
  } else if (bytes < LARGE_BODY_BYTES || bytes > WINDOW_BYTES) {
    response.end(Buffer.from(data.subarray(start, end)))
  } else {
    reused ??= Buffer.allocUnsafeSlow(WINDOW_BYTES)
    response.end(reused.subarray(0, data.copy(reused, 0, start, end)))
    // Mostly the kernel has taken it all at once, and nothing refers to the copy any more.
    if (response.writableLength > 0) reused = undefined
  }
}
