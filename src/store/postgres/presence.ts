import pg from 'pg'
import { messageOf } from '../../contract/errors.js'
import type { Logger } from '../../contract/logger.js'
import type { Peer } from '../peers.js'
import { clientConfig, NEWS_CHANNEL } from './config.js'

const HEARTBEAT_MS = 2000
const RECONNECT_MS = 250

export interface PresenceListener {
  onConnected(): void
  onLost(): void
  onNews(table: string): void
  onMail(): void
}

export function mailChannel(peerId: string): string {
  return `bulkhead_mail_${peerId}`
}

/** The one connection on which a node listens. The node counts as present while that connection exists and beats. */
export class Presence {
  readonly #url: string
  readonly #self: Peer
  readonly #listener: PresenceListener
  readonly #log: Logger
  #client: pg.Client | undefined
  #timer: NodeJS.Timeout | undefined
  #beating: Promise<void> = Promise.resolve()
  #lost = false
  #backAt = Number.NEGATIVE_INFINITY
  #closed = false

  constructor(url: string, self: Peer, listener: PresenceListener, log: Logger) {
    this.#url = url
    this.#self = self
    this.#listener = listener
    this.#log = log
  }

  start(): Promise<void> {
    this.#beating = this.#beat()
    return this.#beating
  }

  msSinceOutage(): number {
    return this.#lost ? 0 : performance.now() - this.#backAt
  }

  async close(): Promise<void> {
    this.#closed = true
    clearTimeout(this.#timer)
    await this.#beating
    // Left behind, the row only makes another node wait for this one once.
    await this.#client?.query('delete from nodes where id = $1', [this.#self.id]).catch(() => {})
    await this.#client?.end()
  }

  async #beat(): Promise<void> {
    this.#timer = undefined
    const known = this.#client
    const client = known ?? new pg.Client({ ...clientConfig(this.#url), query_timeout: 5000 })
    try {
      if (!known) await this.#connect(client)
      await client.query(
        `insert into nodes values ($1, $2, pg_backend_pid(), now())
         on conflict (id) do update set backend_pid = excluded.backend_pid, seen_at = excluded.seen_at`,
        [this.#self.id, JSON.stringify(this.#self)],
      )
      if (!known) this.#adopt(client)
    } catch (error) {
      this.#drop(client, error)
    }
    this.#next()
  }

  async #connect(client: pg.Client): Promise<void> {
    client.on('error', (error) => {
      this.#drop(client, error)
      if (this.#timer) this.#next()
    })
    client.on('notification', ({ channel, payload = '' }) =>
      channel === NEWS_CHANNEL ? this.#listener.onNews(payload) : this.#listener.onMail(),
    )
    await client.connect()
    await client.query(`listen ${NEWS_CHANNEL}; listen ${mailChannel(this.#self.id)}`)
  }

  #adopt(client: pg.Client): void {
    this.#client = client
    if (this.#lost) {
      this.#log.info({}, 'the database is back')
      this.#backAt = performance.now()
    }
    this.#lost = false
    this.#listener.onConnected()
  }

  #drop(client: pg.Client, error: unknown): void {
    if (!this.#lost) {
      this.#log.warn({ error: messageOf(error) }, 'lost the database; serving what this node has')
      this.#listener.onLost()
    }
    this.#lost = true
    if (this.#client === client) this.#client = undefined
    void client.end().catch(() => {})
  }

  #next(): void {
    clearTimeout(this.#timer)
    if (!this.#closed) this.#timer = setTimeout(() => void this.start(), this.#client ? HEARTBEAT_MS : RECONNECT_MS)
  }
}
