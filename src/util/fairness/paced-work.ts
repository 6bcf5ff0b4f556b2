import { CpuBudget, type CpuShare } from './cpu-budget.js'
import { LoopTurns } from './loop-turns.js'

/** Times the synchronous work that the host does for each sender. One that is over its share gets one piece a loop turn. */
export class PacedWork {
  private readonly budget: CpuBudget
  private readonly loop: LoopTurns

  /** A sender's piece beyond `maxWaiting` runs at once. */
  constructor(share: CpuShare, maxWaiting: number) {
    this.budget = new CpuBudget(() => true, share)
    this.loop = new LoopTurns(1, maxWaiting)
  }

  async run<T>(sender: string, work: () => T | Promise<T>): Promise<T> {
    if (!this.budget.allows(sender)) await new Promise<void>((resolve) => this.loop.run(sender, resolve))
    const startedAt = performance.now()
    try {
      return work()
    } finally {
      this.budget.charge(sender, performance.now() - startedAt)
    }
  }
}
