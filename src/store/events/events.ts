import { BulkheadError } from '../../contract/errors.js'
import type { BulkheadEvent, EventDraft } from '../../contract/events.js'
import type { Logger } from '../../contract/logger.js'
import type { Page } from '../../contract/schema.js'
import type { Database } from '../database.js'
import { type Queries, toKey } from '../tables.js'
import { EventFeed, type FollowedEvents } from './feed.js'
import { EventIds, isEventId } from './ids.js'
import {
  EVENT_COLUMNS,
  type EventQuery,
  insertEvents,
  matcher,
  selectEvents,
  selectLastKills,
  toEvent,
} from './rows.js'
import { EventWriter } from './writer.js'

const MAX_OF_A_REQUEST = 100

/** Does to the events that are still held what a transaction does to the stored ones. */
export interface HeldEdits {
  discard(unwanted: (event: BulkheadEvent) => boolean): void
  adopt(plugins: string[], tenant: string): void
}

/** Each read looks at the held events before the table, so that one written in between is in at least one. */
export class Events {
  readonly #database: Database
  readonly #node: string
  readonly #ids = new EventIds()
  readonly #feed: EventFeed
  readonly #writer: EventWriter
  readonly #listeners: (() => void)[] = []

  constructor(database: Database, node: string, log: Logger) {
    this.#database = database
    this.#node = node
    this.#feed = new EventFeed(database)
    this.#writer = new EventWriter(database, log, () => this.wake())
  }

  record(draft: EventDraft): { event: BulkheadEvent; written: Promise<void> } {
    const event = this.#stamp(draft)
    return { event, written: this.#writer.add(event) }
  }

  async get(id: string): Promise<BulkheadEvent | undefined> {
    if (!isEventId(id)) return undefined
    const held = this.#writer.find(id)
    if (held) return held
    const row = await this.#database.run((db) =>
      db.selectFrom('events').select(EVENT_COLUMNS).where('id', '=', id).executeTakeFirst(),
    )
    return row && toEvent(row)
  }

  async list(query: EventQuery & { limit: number; cursor?: string }): Promise<Page<BulkheadEvent>> {
    const { limit, cursor } = query
    if (cursor !== undefined && !isEventId(cursor)) {
      throw new BulkheadError('INVALID_REQUEST', 'The cursor is not valid. Pass the `next` of the page before.')
    }
    const matches = matcher(query)
    const held = this.#writer.held().filter((event) => matches(event) && (!cursor || event.id < cursor))
    const rows = await this.#database.run((db) => selectEvents(db, query, limit + 1, cursor))
    const found = newestFirst([...held, ...rows.map(toEvent)])
    const items = found.slice(0, limit)
    return { items, next: found.length > limit ? (items.at(-1)?.id ?? null) : null }
  }

  async ofRequest(requestId: string): Promise<BulkheadEvent[]> {
    const held = this.#writer.held().filter(({ request }) => request?.id === requestId)
    const rows = await this.#database.run((db) =>
      db
        .selectFrom('events')
        .select(EVENT_COLUMNS)
        .where('request_id', '=', toKey(requestId))
        .orderBy('id', 'desc')
        .limit(MAX_OF_A_REQUEST)
        .execute(),
    )
    return newestFirst([...held, ...rows.map(toEvent)])
      .slice(0, MAX_OF_A_REQUEST)
      .reverse()
  }

  async follow(query: EventQuery & { afterId?: string }, signal: AbortSignal): Promise<FollowedEvents> {
    if (query.afterId !== undefined && !isEventId(query.afterId)) {
      throw new BulkheadError('INVALID_REQUEST', 'The id to resume from is not valid. Pass the `id` of an event.')
    }
    await this.#writer.settled()
    return this.#feed.follow(query, signal)
  }

  async lastKills(plugins: string[]): Promise<Map<string, BulkheadEvent>> {
    const newest = new Map<string, BulkheadEvent>()
    if (plugins.length === 0) return newest
    const held = this.#writer.held().filter(matcher({ type: 'kill', plugins }))
    const rows = await this.#database.run((db) => selectLastKills(db, plugins))
    for (const event of [...rows.map(toEvent), ...held]) {
      if (event.id > (newest.get(event.plugin)?.id ?? '')) newest.set(event.plugin, event)
    }
    return newest
  }

  wake(): void {
    this.#feed.wake()
    for (const listener of this.#listeners) listener()
  }

  subscribe(listener: () => void): void {
    this.#listeners.push(listener)
  }

  /**
   * A transaction whose edits of held events take effect if it commits. No event is written from the first edit until
   * then: PostgreSQL frees the `events` lock before it answers the commit, so the lock alone would let the writer in early.
   */
  async transaction<T>(work: (trx: Queries, held: HeldEdits) => Promise<T>): Promise<T> {
    const edits: (() => void)[] = []
    let resume: (() => void) | undefined
    const afterCommit = (edit: () => void): void => {
      resume ??= this.#writer.pause()
      edits.push(edit)
    }
    const held: HeldEdits = {
      discard: (unwanted) => afterCommit(() => this.#writer.discard(unwanted)),
      adopt: (plugins, tenant) => afterCommit(() => this.#adoptHeld(plugins, tenant)),
    }
    try {
      const result = await this.#database.transaction((trx) => work(trx, held))
      for (const edit of edits) edit()
      return result
    } finally {
      resume?.()
    }
  }

  /** Stores the events of a change in its transaction. The caller calls `wake` after the commit. */
  insert(trx: Queries, drafts: EventDraft[] = []): Promise<void> {
    return insertEvents(
      trx,
      drafts.map((draft) => this.#stamp(draft)),
    )
  }

  #stamp(draft: EventDraft): BulkheadEvent {
    const now = new Date()
    const stamp = { id: this.#ids.next(now.getTime()), at: now.toISOString() }
    return { ...stamp, ...draft, node: this.#node }
  }

  #adoptHeld(plugins: string[], tenant: string): void {
    const adopted = new Set(plugins)
    for (const event of this.#writer.held()) if (adopted.has(event.plugin)) event.tenant = tenant
  }

  async close(): Promise<void> {
    await this.#writer.close()
    this.#feed.close()
  }
}

/** Each only once, though it may be both held and stored. */
function newestFirst(events: BulkheadEvent[]): BulkheadEvent[] {
  const byId = new Map(events.map((event) => [event.id, event]))
  return [...byId.values()].sort((a, b) => (a.id < b.id ? 1 : -1))
}
