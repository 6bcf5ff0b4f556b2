import { CpuBudget } from '../util/fairness/cpu-budget.js'
import { withinTime } from './time-limit.js'

/** A batch begins no further check after this long, so each has at least `CHECK_MS`. */
const BATCH_MS = 1
const CHECK_MS = 5
/** The first may have run out because the host had no core. */
const TRIES = 2
const SENDER_SHARE = { cores: 0.1, burstMs: 20 }

/** Undefined when the check was not finished. */
export type Verdict = { fault: string | undefined } | undefined

interface Job {
  sender: string
  check(): string | undefined
  resolve(verdict: Verdict): void
  triesLeft: number
  /** Set by a batch. */
  began?: boolean
  done?: { verdict: Verdict; ms: number }
}

/**
 * Runs checks on the host's thread, under a time limit and out of their senders' budgets. Setting a limit starts a thread,
 * which costs more than most checks, so those of one turn of the event loop share it.
 */
export class TimedChecks {
  private readonly budget = new CpuBudget(() => true, SENDER_SHARE)
  /** Each stands for a request or a call in flight, and those are bounded. While there are any, a batch is scheduled. */
  private waiting: Job[] = []

  run(sender: string, check: Job['check']): Promise<Verdict> {
    return new Promise((resolve) => {
      if (this.waiting.push({ sender, check, resolve, triesLeft: TRIES }) === 1) setImmediate(this.runBatch)
    })
  }

  private readonly runBatch = (): void => {
    const now = performance.now()
    const jobs = this.waiting.filter((job) => {
      const mayRun = job.triesLeft > 0 && this.budget.allows(job.sender, now)
      if (!mayRun) job.resolve(undefined)
      return mayRun
    })
    if (jobs.length > 0) withinTime(BATCH_MS + CHECK_MS, () => runSome(jobs))
    for (const job of jobs.filter(({ began }) => began)) {
      this.budget.charge(job.sender, job.done?.ms ?? CHECK_MS, now)
      job.began = false
      job.triesLeft--
      if (job.done) job.resolve(job.done.verdict)
    }
    this.waiting = jobs.filter(({ done }) => done === undefined)
    if (this.waiting.length > 0) setImmediate(this.runBatch)
  }
}

function runSome(jobs: Job[]): void {
  let now = performance.now()
  const lastStart = now + BATCH_MS
  for (const job of jobs) {
    const startedAt = now
    job.began = true
    const fault = job.check()
    now = performance.now()
    job.done = { verdict: { fault }, ms: now - startedAt }
    if (now > lastStart) return
  }
}
