/** Upper bounds, inclusive. */
export const LATENCY_BOUNDS_MS: readonly number[] = [
  0.5, 1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 10_000, 30_000,
]

/** Counts on the request path, so it allocates nothing there. */
export class LatencyHistogram {
  /** One for each bound and one for all that is slower; not cumulative. */
  readonly counts = new Float64Array(LATENCY_BOUNDS_MS.length + 1)

  add(latencyMs: number): void {
    let bucket = 0
    while (bucket < LATENCY_BOUNDS_MS.length && latencyMs > (LATENCY_BOUNDS_MS[bucket] as number)) bucket++
    this.counts[bucket] = (this.counts[bucket] as number) + 1
  }
}
