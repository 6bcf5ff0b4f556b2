import { BulkheadError } from '../../contract/errors.js'

interface Line {
  /** How many of the tenant's requests have begun in this turn. */
  begun: number
  waiting: (() => void)[]
}

/**
 * Lets each tenant begin only so many requests in one turn of the event loop. Node reads every connection once a turn,
 * so without this a tenant's share of the host would grow with its number of connections. The rest begin in the next
 * turns, which follow at once when the host has nothing else to do.
 */
export class LoopTurns {
  private readonly perTurn: number
  private readonly maxWaiting: number
  /** While it has any, the next turn is scheduled. */
  private readonly lines = new Map<string, Line>()

  constructor(perTurn: number, maxWaiting: number) {
    this.perTurn = perTurn
    this.maxWaiting = maxWaiting
  }

  /** True when the request may begin now, and has been counted. Otherwise it must be given to `later`. */
  mayBegin(tenant: string): boolean {
    const line = this.lineOf(tenant)
    if (line.begun >= this.perTurn || line.waiting.length > 0) return false
    line.begun++
    return true
  }

  hasWaiting(tenant: string): boolean {
    return (this.lines.get(tenant)?.waiting.length ?? 0) > 0
  }

  /** `begin` must not throw. This throws OVERLOADED when too many of the tenant's requests wait. */
  later(tenant: string, begin: () => void): void {
    const { waiting } = this.lineOf(tenant)
    if (waiting.length >= this.maxWaiting) {
      const detail = `The tenant "${tenant}" already has ${this.maxWaiting} requests waiting. Send fewer at once.`
      throw new BulkheadError('OVERLOADED', detail, { retryAfterSeconds: 1 })
    }
    waiting.push(begin)
  }

  /** For what must happen however many wait, such as sending a refusal. */
  run(tenant: string, work: () => void): void {
    const { waiting } = this.lineOf(tenant)
    if (this.mayBegin(tenant) || waiting.length >= this.maxWaiting) work()
    else waiting.push(work)
  }

  private lineOf(tenant: string): Line {
    let line = this.lines.get(tenant)
    if (line === undefined) {
      if (this.lines.size === 0) setImmediate(this.nextTurn)
      line = { begun: 0, waiting: [] }
      this.lines.set(tenant, line)
    }
    return line
  }

  private readonly nextTurn = (): void => {
    const due: (() => void)[] = []
    for (const [tenant, line] of this.lines) {
      line.begun = Math.min(line.waiting.length, this.perTurn)
      if (line.begun === 0) this.lines.delete(tenant)
      else due.push(...line.waiting.splice(0, line.begun))
    }
    if (this.lines.size > 0) setImmediate(this.nextTurn)
    for (const begin of due) begin()
  }
}
