import { Worker } from 'node:worker_threads'
import type { CompiledQuery, DatabaseConnection, QueryResult } from 'kysely'
import type { Paths, Reply, Request, Result } from './messages.js'

const WORKER_URL = new URL('../../../dist/store/embedded/worker.js', import.meta.url)

/** The host's end of the thread that owns the database file. Replies come in the order of their requests. */
export class WorkerConnection implements DatabaseConnection {
  // The host's own flags, such as --input-type, can keep a worker from starting.
  readonly #worker = new Worker(WORKER_URL, { execArgv: [] })
  readonly #waiting: ((reply: Reply) => void)[] = []
  readonly #exited: Promise<void>
  #failure: string | undefined

  static async open(paths: Paths): Promise<WorkerConnection> {
    const connection = new WorkerConnection()
    try {
      await connection.send({ kind: 'open', paths })
      return connection
    } catch (error) {
      await connection.close()
      throw error
    }
  }

  private constructor() {
    this.#worker.on('message', (reply: Reply) => this.#waiting.shift()?.(reply))
    this.#worker.on('error', (error: Error) => {
      this.#failure = `its thread failed: ${error.message}`
    })
    this.#exited = new Promise((resolve) => {
      this.#worker.once('exit', () => {
        this.#failure ??= 'its thread ended'
        for (const settle of this.#waiting.splice(0)) settle({ error: this.#failure })
        resolve()
      })
    })
  }

  send(request: Request): Promise<Result> {
    if (this.#failure) return Promise.reject(new Error(this.#failure))
    return new Promise((resolve, reject) => {
      this.#worker.postMessage(request)
      this.#waiting.push((reply) => ('error' in reply ? reject(new Error(reply.error)) : resolve(reply)))
    })
  }

  async executeQuery<Row>({ sql, parameters }: CompiledQuery): Promise<QueryResult<Row>> {
    return (await this.send({ kind: 'query', sql, parameters })) as QueryResult<Row>
  }

  async *streamQuery<Row>(query: CompiledQuery): AsyncIterableIterator<QueryResult<Row>> {
    yield await this.executeQuery(query)
  }

  /** libsql lets go of the file only when the thread ends, so the exit is what counts. */
  async close(): Promise<void> {
    await this.send({ kind: 'close' }).catch(() => this.#worker.terminate())
    await this.#exited
  }
}
