import { randomUUID } from 'node:crypto'
import type { Logger } from '../contract/logger.js'
import { type BlobFile, collectBlobs, readBlob, writeBlob } from './blob-chunks.js'
import { lockCounter } from './counters.js'
import type { Database } from './database.js'
import type { BlobRef } from './records.js'

const HOLD_MS = 15 * 60_000
const RENEW_MS = 60_000

/**
 * Every chunk belongs to a version or to a hold, so the holds lead to all that an interrupted upload left.
 * Holds are taken and blobs are collected under the `catalog` lock, which orders both against changes.
 */
export class Blobs {
  readonly #database: Database
  readonly #log: Logger
  /** Holds of this host that are over but still have their rows. */
  readonly #ended = new Set<string>()

  constructor(database: Database, log: Logger) {
    this.#database = database
    this.#log = log
  }

  async holding<T>(files: BlobFile[], use: () => Promise<T>): Promise<T> {
    if (files.length === 0) return use()
    if (this.#ended.size > 0) await this.collect()
    const id = randomUUID()
    await this.#hold(id, files)
    const renewal = setInterval(
      () => this.#renew(id).catch(this.#warn('Could not renew a blob hold')),
      RENEW_MS,
    ).unref()
    try {
      for (const file of files) await writeBlob(this.#database, file)
      return await use()
    } finally {
      clearInterval(renewal)
      this.#ended.add(id)
      await this.collect().catch(this.#warn('Could not release a blob hold; will try again'))
    }
  }

  read(blob: BlobRef): AsyncIterable<Uint8Array> {
    return readBlob(this.#database, blob)
  }

  /** Drops the holds that have ended or expire before the given time, and the blobs that only they kept. */
  async collect(expiredBefore: number = Date.now()): Promise<void> {
    const ended = [...this.#ended]
    await this.#database.transaction(async (trx) => {
      await lockCounter(trx, 'catalog')
      const holds = await trx
        .deleteFrom('blob_holds')
        .where((eb) => eb.or([eb('expires_at', '<', expiredBefore), ...(ended.length ? [eb('id', 'in', ended)] : [])]))
        .returning('digest')
        .execute()
      await collectBlobs(
        trx,
        holds.map((hold) => hold.digest),
      )
    })
    for (const id of ended) this.#ended.delete(id)
  }

  #hold(id: string, blobs: BlobRef[]): Promise<void> {
    const digests = [...new Set(blobs.map((blob) => blob.digest))]
    return this.#database.transaction(async (trx) => {
      await lockCounter(trx, 'catalog')
      const rows = digests.map((digest) => ({ id, digest, expires_at: Date.now() + HOLD_MS }))
      await trx.insertInto('blob_holds').values(rows).execute()
    })
  }

  async #renew(id: string): Promise<void> {
    await this.#database.run((db) =>
      db
        .updateTable('blob_holds')
        .set({ expires_at: Date.now() + HOLD_MS })
        .where('id', '=', id)
        .execute(),
    )
  }

  #warn(message: string): (error: unknown) => void {
    return (err) => this.#log.warn({ err }, message)
  }
}
