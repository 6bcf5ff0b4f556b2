import { setTimeout } from 'node:timers/promises'
import { messageOf } from '../../contract/errors.js'
import type { Logger } from '../../contract/logger.js'
import type { RunClaim, RunClaims } from '../../store/runs/claims.js'
import type { Outcome } from '../../store/runs/transitions.js'
import { encodeCall, type RunProcess, UnparsedCall } from '../../supervisor/index.js'
import { argumentsOf } from '../arguments.js'
import { toOutcome } from './outcome.js'

/** Several fit in one lease. */
export const RENEW_MS = 3000
const WRITE_AGAIN_MS = 500

export interface HeldRunDeps {
  claims: RunClaims
  node: string
  log: Logger
  /** Aborts when the host can wait for its database no longer. */
  closed: AbortSignal
}

/** A run that this node has claimed. It makes one attempt, keeps its lease meanwhile, and stores how that ended. */
export class HeldRun {
  readonly claim: RunClaim
  readonly process: RunProcess | undefined
  /** Settles when the run has been given back. Never rejects. */
  readonly done: Promise<void>
  private readonly deps: HeldRunDeps
  private savedLines = 0
  private renewing = false

  /** Without `process`, the run is only given back. */
  constructor(claim: RunClaim, process: RunProcess | undefined, deps: HeldRunDeps) {
    this.claim = claim
    this.process = process
    this.deps = deps
    const renewal = setInterval(() => void this.renew(), RENEW_MS).unref()
    this.done = this.attempt().finally(() => clearInterval(renewal))
  }

  private async attempt(): Promise<void> {
    const { claim, process, deps } = this
    const { id, export: name, args, undefinedArgs, context } = claim.run
    let outcome: Outcome | undefined
    if (process) {
      const order = encodeCall({ op: 'call', name, args: argumentsOf({ args, undefinedArgs }).args }, context)
      const call = new UnparsedCall(order, `/runs/${name}`, id)
      const where = { version: process.deployment.version, node: deps.node }
      const end = await process.attempt(call, () => deps.claims.start(claim, where).catch(() => false))
      outcome = end && toOutcome(end, process.tail.lines())
    }
    await this.store(outcome)
  }

  /** The outcome waits here for a database that is down. */
  private async store(outcome: Outcome | undefined): Promise<void> {
    const { claims, closed, log } = this.deps
    for (;;) {
      try {
        return await claims.finish(this.claim, outcome)
      } catch (error) {
        if (!closed.aborted) await setTimeout(WRITE_AGAIN_MS)
        else return log.error({ run: this.claim.run.id, error: messageOf(error) }, 'Could not store the end of a run')
      }
    }
  }

  /** An attempt goes on while the database is down, and is killed once that says that the run is no longer this node's. */
  private async renew(): Promise<void> {
    if (this.renewing) return
    this.renewing = true
    const tail = this.process?.working ? this.process.tail : undefined
    const count = tail?.count ?? this.savedLines
    try {
      const held = await this.deps.claims.renew(this.claim, count > this.savedLines ? tail?.lines() : undefined)
      this.savedLines = count
      if (!held && this.process?.working) void this.process.kill()
    } catch (error) {
      this.deps.log.debug({ error: messageOf(error) }, 'could not renew the lease of a run')
    }
    this.renewing = false
  }
}
