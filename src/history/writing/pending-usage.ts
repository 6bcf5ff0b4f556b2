import { randomBytes } from 'node:crypto'
import { STEP_MS, startOfStep } from '../../contract/history/usage.js'
import type { Logger } from '../../contract/logger.js'
import type { StoredGap, UsageBatch, UsageEntry } from '../../store/history/usage-rows.js'
import type { UsageOwner } from '../../store/history/usage-subjects.js'
import { UsageTotals } from '../../util/history/usage-totals.js'
import type { Gathered } from './batch-writer.js'

/** An entry is one plugin's minute, and takes 1 to 2 KB. */
export const MAX_ENTRIES = 20_000
const ENTRIES_AFTER_DROP = 0.9 * MAX_ENTRIES
const ENTRIES_PER_BATCH = 200
/** An idle process uses less than this between two writes. */
const BUSY_CPU_MS = 50

/** Nothing more is added to an entry once it is `closed`. */
type Entry = UsageEntry & { closed: boolean }

/** The usage that the store does not have yet. */
export class PendingUsage implements Gathered {
  readonly what = 'usage'
  /** The requests in the entries that had to be dropped, since the host started. */
  droppedRequests = 0
  private readonly store: { add(batch: UsageBatch): Promise<void> }
  private readonly log: Logger
  private readonly writer = randomBytes(8).toString('hex')
  /** Oldest first. */
  private entries = new Map<string, Entry>()
  private readonly gaps = new Map<StoredGap['lost'], StoredGap>()
  private batches = 0
  /** It may have been stored though its write failed, so it is sent again as it is. */
  private unconfirmed: UsageBatch | undefined

  constructor(store: PendingUsage['store'], log: Logger) {
    this.store = store
    this.log = log
  }

  /** Gives the function that gives the totals of the present minute. Add to them at once, and do not keep them. */
  open(plugin: string, tenant: UsageOwner | undefined): () => UsageTotals {
    const owner = tenant && { id: tenant.id, createdAt: tenant.createdAt }
    let entry: Entry | undefined
    return () => {
      const now = Date.now()
      if (entry === undefined || entry.closed || now < entry.at || now >= entry.at + STEP_MS.minute) {
        if (this.entries.size >= MAX_ENTRIES) this.makeRoom()
        entry = this.entryFor({ plugin, tenant: owner, at: startOfStep('minute', now), wholeHour: false })
      }
      return entry.totals
    }
  }

  due(): 'now' | 'later' | undefined {
    if (this.unconfirmed) return 'now'
    for (const entry of this.entries.values()) if (isBusy(entry)) return 'now'
    return this.entries.size > 0 ? 'later' : undefined
  }

  /** The memory of idle processes waits for `all`, or one busy plugin would have theirs written each second. */
  async write(all = true): Promise<void> {
    await this.sendUnconfirmed()
    const keys = [...this.entries].flatMap(([key, entry]) => (all || isBusy(entry) ? key : []))
    for (let start = 0; start < keys.length; start += ENTRIES_PER_BATCH) {
      const entries = this.take(keys.slice(start, start + ENTRIES_PER_BATCH))
      this.unconfirmed = { writer: this.writer, number: ++this.batches, entries, gaps: [...this.gaps.values()] }
      this.gaps.clear()
      await this.sendUnconfirmed()
    }
  }

  describeRest(): object {
    const rest = [...(this.unconfirmed?.entries ?? []), ...this.entries.values()]
    const from = rest.reduce((oldest, { at }) => Math.min(oldest, at), Date.now())
    return { from: new Date(from).toISOString(), requests: requestsIn(rest) }
  }

  private entryFor({ plugin, tenant, at, wholeHour }: Omit<UsageEntry, 'totals'>): Entry {
    const key = `${at} ${wholeHour} ${plugin} ${tenant?.id} ${tenant?.createdAt}`
    const entry = this.entries.get(key) ?? { plugin, tenant, at, wholeHour, totals: new UsageTotals(), closed: false }
    this.entries.set(key, entry)
    return entry
  }

  private async sendUnconfirmed(): Promise<void> {
    if (this.unconfirmed) await this.store.add(this.unconfirmed)
    this.unconfirmed = undefined
  }

  /** Leaves out a key whose entry has been merged or dropped meanwhile. */
  private take(keys: string[]): Entry[] {
    return keys.flatMap((key) => {
      const entry = this.entries.get(key)
      if (entry === undefined) return []
      this.entries.delete(key)
      entry.closed = true
      return entry
    })
  }

  /** Gives up the minutes first, which leaves the hours and days that a bill is made from whole. */
  private makeRoom(): void {
    const all = this.take([...this.entries.keys()])
    this.noteGap(
      'minutes',
      all.filter(({ wholeHour }) => !wholeHour),
    )
    for (const entry of all) {
      this.entryFor({ ...entry, at: startOfStep('hour', entry.at), wholeHour: true }).totals.merge(entry.totals)
    }
    const dropped = this.take([...this.entries.keys()].slice(0, -ENTRIES_AFTER_DROP))
    this.droppedRequests += requestsIn(dropped)
    this.noteGap('all', dropped)
  }

  private noteGap(lost: StoredGap['lost'], entries: Entry[]): void {
    if (entries.length === 0) return
    const gap = this.gaps.get(lost) ?? { from: Number.POSITIVE_INFINITY, to: 0, lost }
    this.gaps.set(lost, gap)
    for (const { at, wholeHour } of entries) {
      gap.from = Math.min(gap.from, at)
      gap.to = Math.max(gap.to, at + (wholeHour ? STEP_MS.hour : STEP_MS.minute))
    }
    const [from, to] = [gap.from, gap.to].map((time) => new Date(time).toISOString())
    const remedy = lost === 'all' ? 'dropped the oldest' : 'kept its hours and dropped its minutes'
    this.log.warn({ from, to, requests: requestsIn(entries) }, `Too much usage is waiting to be written; ${remedy}`)
  }
}

function requestsIn(entries: UsageEntry[]): number {
  return entries.reduce((sum, { totals }) => sum + totals.requests, 0)
}

function isBusy({ totals }: Entry): boolean {
  return totals.requests + totals.errors + totals.kills > 0 || totals.cpuMs >= BUSY_CPU_MS
}
