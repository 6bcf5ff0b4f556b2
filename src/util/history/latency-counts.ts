/** Each bucket ends 9% above the one before it. Stored rows hold bucket numbers, so these two never change. */
const BUCKETS_PER_DOUBLING = 8
const FIRST_BOUND_MS = 0.125

/** A histogram of latencies. Two of them add up exactly, which percentiles do not. */
export class LatencyCounts {
  /** By bucket, up to the highest that is not empty. An hour's wait falls in bucket 199. */
  private readonly counts: number[] = []

  add(latencyMs: number): void {
    const doublings = latencyMs > FIRST_BOUND_MS ? Math.log2(latencyMs / FIRST_BOUND_MS) : 0
    this.addTo(Math.ceil(doublings * BUCKETS_PER_DOUBLING), 1)
  }

  merge({ counts }: LatencyCounts): void {
    for (let bucket = counts.length - 1; bucket >= 0; bucket--) this.addTo(bucket, counts[bucket] as number)
  }

  /** The end of the bucket in which that share of the latencies is reached. Null if there are none. */
  percentile(percent: number): number | null {
    let left = Math.ceil((this.counts.reduce((sum, count) => sum + count, 0) * percent) / 100)
    const bucket = this.counts.findIndex((count) => {
      left -= count
      return left <= 0
    })
    return bucket < 0 ? null : Math.ceil(1000 * FIRST_BOUND_MS * 2 ** (bucket / BUCKETS_PER_DOUBLING)) / 1000
  }

  /** For each bucket that is not empty: its distance from the one before, and its count. All have commas between them. */
  encode(): string {
    const numbers: number[] = []
    for (let bucket = 0, previous = 0; bucket < this.counts.length; bucket++) {
      if (this.counts[bucket] === 0) continue
      numbers.push(bucket - previous, this.counts[bucket] as number)
      previous = bucket
    }
    return JSON.stringify(numbers).slice(1, -1)
  }

  mergeEncoded(text: string): void {
    const numbers: number[] = JSON.parse(`[${text}]`)
    for (let at = 0, bucket = 0; at < numbers.length; at += 2) {
      bucket += numbers[at] as number
      this.addTo(bucket, numbers[at + 1] as number)
    }
  }

  private addTo(bucket: number, count: number): void {
    const { counts } = this
    while (counts.length <= bucket) counts.push(0)
    counts[bucket] = (counts[bucket] as number) + count
  }
}
