import { statSync } from 'node:fs'
import type { Limits } from '../../contract/manifest.js'
import { MB } from '../../contract/names.js'
import { type Descendants, readDescendants } from '../../sandbox/measure/descendants.js'
import { measureScratch } from '../../sandbox/measure/scratch.js'
import { CAN_MEASURE } from '../../sandbox/measure/usage.js'
import type { Child } from '../../sandbox/process/child.js'
import type { KillCause } from '../terminate/kill-cause.js'

const SURVEY_MS = 200
/** Files looked at in one go; a bigger folder is measured over several ticks. */
const ENTRIES_PER_STEP = 256

/** What a process has outside itself: scratch files and descendants. These cost more to measure than its memory. */
export class ScratchAndChildren {
  descendants: Descendants = { pids: [], privateBytes: 0, cpuMs: 0 }
  surveyedAt = 0
  private readonly child: Child
  private readonly limits: Limits
  private readonly createdAt: number | undefined
  private touched: boolean
  private walk: Generator<number, void> | undefined

  constructor(child: Child, limits: Limits) {
    this.child = child
    this.limits = limits
    this.createdAt = this.changedAt()
    this.touched = child.mayHaveChildren || child.home.writableDirs.length > 0
  }

  /** A walk is under way. */
  get pending(): boolean {
    return this.walk !== undefined
  }

  /** False while nothing has ever been put in the scratch folder, which takes one system call to find out. */
  get mayHaveGrown(): boolean {
    this.touched ||= this.changedAt() !== this.createdAt
    return this.touched
  }

  watch(now: number): KillCause | undefined {
    return now - this.surveyedAt < SURVEY_MS ? this.step() : this.survey(now)
  }

  survey(now: number): KillCause | undefined {
    this.surveyedAt = now
    if (this.child.mayHaveChildren && CAN_MEASURE)
      this.descendants = readDescendants(this.child.pid) ?? this.descendants
    const { scratchDir, writableDirs } = this.child.home
    this.walk ??= measureScratch([scratchDir, ...writableDirs], [this.child.pid, ...this.descendants.pids])
    const observed = this.descendants.pids.length + 1
    const limit = this.limits.processes
    return observed > limit ? { reason: 'processes', limit, observed } : this.step()
  }

  /** Closes the folders of an unfinished walk. */
  close(): void {
    this.walk?.return()
    this.walk = undefined
  }

  private changedAt(): number | undefined {
    return statSync(this.child.home.scratchDir, { throwIfNoEntry: false })?.ctimeMs
  }

  private step(): KillCause | undefined {
    const limit = this.limits.scratchMb
    for (let entries = 0; this.walk && entries < ENTRIES_PER_STEP; entries++) {
      const { value: bytes } = this.walk.next()
      if (bytes === undefined) this.walk = undefined
      else if (bytes > limit * MB)
        return { reason: 'disk', limit, observed: Number.isFinite(bytes) ? Math.ceil(bytes / MB) : limit }
    }
    return undefined
  }
}
