import { BulkheadError } from '../../contract/errors.js'

const RECHECK_MS = 50

export interface Part {
  /** How many may run at once. */
  places: number
  /** How many more may wait for a place. */
  waiting: number
}

export interface FairQueueOptions {
  /** What takes the places, in the plural, for a refusal: "uploads". */
  what: string
  eachTenant: Part
  allTenants: Part
  /** While this is false the tenant's work waits, and holds no place that another could use. */
  mayStart?: (tenant: string) => boolean
}

/** Frees a place. Calling it twice is harmless. */
export type Release = () => void

interface Line {
  tenant: string
  held: number
  waiters: Set<(release: Release) => void>
}

/**
 * Places that tenants share. Each tenant has a bounded part of them and a bounded line, and the lines are served in turn.
 * Work that has no tenant does not come here: it keeps places of its own, which tenants therefore cannot take.
 */
export class FairQueue {
  private readonly options: FairQueueOptions
  /** Only of tenants that hold a place or wait for one. */
  private readonly lines = new Map<string, Line>()
  /** The lines that wait and are within their part. The one whose turn is next comes first. */
  private readonly turns = new Set<Line>()
  private held = 0
  private waiting = 0
  private recheck: NodeJS.Timeout | undefined

  constructor(options: FairQueueOptions) {
    this.options = options
  }

  /** Rejects with OVERLOADED when the tenant's line is full, and with the signal's reason. */
  async take(tenant: string, signal?: AbortSignal): Promise<Release> {
    signal?.throwIfAborted()
    const line = this.lineOf(tenant)
    if (this.hasPlaceFor(line)) return this.grant(line)
    const { eachTenant, allTenants } = this.options
    const { size } = line.waiters
    // A tenant may always have one in line, so that others cannot shut it out by filling theirs.
    if (size >= eachTenant.waiting || (size > 0 && this.waiting >= allTenants.waiting)) throw this.refusal(line)
    return new Promise((resolve, reject) => {
      const enter = (release: Release): void => {
        signal?.removeEventListener('abort', leave)
        resolve(release)
      }
      const leave = (): void => {
        line.waiters.delete(enter)
        this.waiting--
        this.update(line)
        reject(signal?.reason)
      }
      signal?.addEventListener('abort', leave, { once: true })
      line.waiters.add(enter)
      this.waiting++
      this.update(line)
      this.recheckLater()
    })
  }

  /** For work that cannot wait. Throws OVERLOADED when there is no place. */
  takeNow(tenant: string): Release {
    const line = this.lineOf(tenant)
    if (this.hasPlaceFor(line)) return this.grant(line)
    throw this.refusal(line)
  }

  private lineOf(tenant: string): Line {
    return this.lines.get(tenant) ?? { tenant, held: 0, waiters: new Set() }
  }

  private hasPlaceFor({ tenant, held, waiters }: Line): boolean {
    const { eachTenant, allTenants, mayStart } = this.options
    return (
      waiters.size === 0 && held < eachTenant.places && this.held < allTenants.places && (mayStart?.(tenant) ?? true)
    )
  }

  private grant(line: Line): Release {
    line.held++
    this.held++
    this.turns.delete(line)
    this.update(line)
    let released = false
    return () => {
      if (released) return
      released = true
      line.held--
      this.held--
      this.update(line)
      this.serve()
    }
  }

  private update(line: Line): void {
    if (line.waiters.size > 0 && line.held < this.options.eachTenant.places) this.turns.add(line)
    else this.turns.delete(line)
    if (line.held + line.waiters.size > 0) this.lines.set(line.tenant, line)
    else this.lines.delete(line.tenant)
  }

  private serve(): void {
    // A line that is served goes to the end of the set, where this loop meets it again.
    for (const line of this.turns) {
      if (this.held >= this.options.allTenants.places) return
      const [enter] = line.waiters
      if (enter === undefined || this.options.mayStart?.(line.tenant) === false) continue
      line.waiters.delete(enter)
      this.waiting--
      enter(this.grant(line))
    }
    this.recheckLater()
  }

  /** Nothing announces that `mayStart` has changed its mind. */
  private recheckLater(): void {
    if (this.recheck || this.turns.size === 0 || this.held >= this.options.allTenants.places) return
    this.recheck = setTimeout(() => {
      this.recheck = undefined
      this.serve()
    }, RECHECK_MS)
  }

  /** It gives no number but the tenant's own. */
  private refusal({ tenant, held, waiters }: Line): BulkheadError {
    const { what, eachTenant } = this.options
    const ownIsFull = eachTenant.waiting > 0 ? waiters.size >= eachTenant.waiting : held >= eachTenant.places
    const detail = ownIsFull
      ? `The tenant "${tenant}" already has ${held + waiters.size} ${what} under way, which is all that one tenant may. Try again when one has ended.`
      : `The host has no room for more ${what}. Try again shortly.`
    return new BulkheadError('OVERLOADED', detail, { retryAfterSeconds: 1 })
  }
}
