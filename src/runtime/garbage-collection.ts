// V8 lets tens of megabytes of dead Buffers pile up before it collects them, and the host cannot tell those from
// live ones. Under a small memory limit, merely streaming a large body would be fatal without help.

const V8_COPES_FROM_MB = 192

const gc = globalThis.gc
let budgetBytes = Number.POSITIVE_INFINITY
let streamedBytes = 0

export function limitGarbage(memoryMb: number): void {
  if (memoryMb < V8_COPES_FROM_MB) budgetBytes = (memoryMb * 1024 * 1024) / 8
  globalThis.gc = undefined
}

export function noteStreamed(bytes: number): void {
  streamedBytes += bytes
  if (streamedBytes > budgetBytes) collectGarbage()
}

export function collectGarbage(): void {
  streamedBytes = 0
  gc?.()
}
