// From outside, garbage looks like memory in use, and so does freed memory that the allocator has not given back. This
// file collects the one and measures the other, and tells the host what is left.
import { GARBAGE_MB } from '../protocol/marker.js'
import { markMemoryKept, whileCollecting } from './requests/marker.js'

const MB = 1024 * 1024
const V8_COPES_FROM_MB = 192
/** The host leaves shared files out of its measure and this file cannot, so it aims a little below the limit. */
const AIM = 0.9
const PROBE_BYTES = 32 * 1024
const PROBE_STEP_BYTES = MB

const { gc } = globalThis
const { rss } = process.memoryUsage
let limitBytes = Number.POSITIVE_INFINITY
let emptyBytes = 0
let collectAboveBytes = Number.POSITIVE_INFINITY
let streamBudgetBytes = Number.POSITIVE_INFINITY
let streamedBytes = 0
let allocatedBytes = 0

export function limitGarbage(memoryMb: number): void {
  limitBytes = memoryMb * MB
  emptyBytes = rss()
  collectAboveBytes = emptyBytes + limitBytes
  if (memoryMb < V8_COPES_FROM_MB) streamBudgetBytes = limitBytes / 8
  globalThis.gc = undefined
}

/** Under a small limit, the dead chunks of a large body are collected before they add up to much. */
export function noteStreamed(bytes: number): void {
  streamedBytes += bytes
  if (streamedBytes <= streamBudgetBytes) return
  streamedBytes = 0
  gc?.()
}

export function collectForHost(): void {
  whileCollecting(collectAndMeasure)
}

export function collectIfOverLimit(): void {
  if (rss() > collectAboveBytes) collectAndMeasure()
}

/** A loop that fills memory with Buffers never reads the host's request to collect, so it is measured as it goes. */
export function watchBufferAllocations(): void {
  for (const name of ['alloc', 'allocUnsafe', 'allocUnsafeSlow'] as const) {
    Buffer[name] = new Proxy(Buffer[name], {
      apply(allocate, self, args: [number]): Buffer {
        if (typeof args[0] === 'number' && args[0] > 0) allocatedBytes += args[0]
        if (allocatedBytes > limitBytes / 8) {
          allocatedBytes = 0
          collectIfOverLimit()
        }
        return Reflect.apply(allocate, self, args)
      },
    })
  }
}

function collectAndMeasure(): void {
  collect()
  const residentBytes = rss()
  const excessBytes = residentBytes - emptyBytes - limitBytes * AIM
  let freeBytes = 0
  if (excessBytes > 0) {
    freeBytes = measureFreeMemory(Math.min(excessBytes, GARBAGE_MB * MB + limitBytes))
    collect()
  }
  markMemoryKept(residentBytes - freeBytes)
  collectAboveBytes = Math.max(emptyBytes + limitBytes, rss() + limitBytes / 16)
}

/** V8 frees dead Buffers on another thread, and the next collection, however small, waits for that. */
function collect(): void {
  gc?.()
  gc?.(true)
}

/** Whatever can be allocated and written without the process growing was free. */
function measureFreeMemory(enoughBytes: number): number {
  const beforeBytes = rss()
  const probes: Uint8Array[] = []
  let grownBytes = 0
  let freeBytes = 0
  try {
    while (freeBytes < enoughBytes && grownBytes < 2 * PROBE_STEP_BYTES) {
      for (let bytes = 0; bytes < PROBE_STEP_BYTES; bytes += PROBE_BYTES)
        probes.push(new Uint8Array(PROBE_BYTES).fill(1))
      grownBytes = rss() - beforeBytes
      freeBytes = Math.max(freeBytes, probes.length * PROBE_BYTES - grownBytes)
    }
  } catch {
    // The kernel's cap refused an allocation, so nothing more is free.
  }
  return freeBytes
}
