import type { DatabaseConnection, Driver, TransactionSettings } from 'kysely'
import type { WorkerConnection } from './connection.js'

/** Lends the one connection to each query or transaction in turn. */
export class WorkerDriver implements Driver {
  readonly #connection: WorkerConnection
  readonly #waiting: (() => void)[] = []
  #lent = false

  constructor(connection: WorkerConnection) {
    this.#connection = connection
  }

  init(): Promise<void> {
    return Promise.resolve()
  }

  async acquireConnection(): Promise<DatabaseConnection> {
    if (this.#lent) await new Promise<void>((resolve) => this.#waiting.push(resolve))
    this.#lent = true
    return this.#connection
  }

  async releaseConnection(): Promise<void> {
    const next = this.#waiting.shift()
    this.#lent = next !== undefined
    next?.()
  }

  async beginTransaction(_: DatabaseConnection, { accessMode }: TransactionSettings): Promise<void> {
    await this.#connection.send({ kind: 'begin', readOnly: accessMode === 'read only' })
  }

  async commitTransaction(): Promise<void> {
    await this.#connection.send({ kind: 'commit' })
  }

  async rollbackTransaction(): Promise<void> {
    await this.#connection.send({ kind: 'rollback' })
  }

  destroy(): Promise<void> {
    return this.#connection.close()
  }
}
