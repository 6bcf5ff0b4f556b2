import type { BulkheadEvent } from '../../contract/events.js'
import { MB } from '../../contract/names.js'

const MAX_HELD_EVENTS = 10_000
const MAX_HELD_CHARS = 32 * MB

export interface Held {
  event: BulkheadEvent
  written: Promise<void>
  settle: () => void
}

/** The held events of one tenant, or all those that have none. */
interface Share {
  tenant: string | undefined
  chars: number
  /** Ids, oldest first. One stop can cause many cuts, so those go first; the audit trail goes last. */
  inDropOrder: [cuts: Set<string>, others: Set<string>, changes: Set<string>]
}

/** The events that are not durable yet, and which of them to give up when there are too many. */
export class HeldEvents {
  readonly #entries = new Map<string, Held & { chars: number; share: Share }>()
  readonly #shares = new Map<string | undefined, Share>()
  #chars = 0

  get size(): number {
    return this.#entries.size
  }

  add(held: Held): void {
    const { id, type, tenant } = held.event
    const chars = JSON.stringify(held.event).length
    const share = this.#shares.get(tenant) ?? { tenant, chars: 0, inDropOrder: [new Set(), new Set(), new Set()] }
    const [cuts, others, changes] = share.inDropOrder
    const ids = type === 'cut' ? cuts : type === 'change' ? changes : others
    ids.add(id)
    share.chars += chars
    this.#chars += chars
    this.#shares.set(tenant, share)
    this.#entries.set(id, { ...held, chars, share })
  }

  find(id: string): Held | undefined {
    return this.#entries.get(id)
  }

  /** Oldest first. */
  all(): Iterable<Held> {
    return this.#entries.values()
  }

  /** Forgets the event, and lets those who wait for it go on. */
  release(id: string): void {
    const entry = this.#entries.get(id)
    if (!entry) return
    const { share, chars } = entry
    this.#entries.delete(id)
    for (const ids of share.inDropOrder) ids.delete(id)
    share.chars -= chars
    this.#chars -= chars
    if (share.chars === 0) this.#shares.delete(share.tenant)
    entry.settle()
  }

  /** Undefined while they all fit. Whoever has the most of what has run out gives one up. */
  nextToDrop(): string | undefined {
    const tooMany = this.size > MAX_HELD_EVENTS
    if (!tooMany && this.#chars <= MAX_HELD_CHARS) return undefined
    const weigh = ({ chars, inDropOrder }: Share): number =>
      tooMany ? inDropOrder.reduce((sum, ids) => sum + ids.size, 0) : chars
    const largest = [...this.#shares.values()].reduce((a, b) => (weigh(b) > weigh(a) ? b : a))
    const [oldest] = largest.inDropOrder.find((ids) => ids.size > 0) ?? []
    return oldest
  }
}
