import type { PostgresPool, PostgresPoolClient } from 'kysely'
import pg from 'pg'

/**
 * Never reuses a connection whose state is unknown. After a query has timed out, its transaction may still be open, and
 * the next user would commit the half that was done, or have its own writes rolled back after they were acknowledged.
 */
export function discardingBroken(pool: pg.Pool): PostgresPool {
  return { connect: async () => lend(await pool.connect()), end: () => pool.end() }
}

function lend(client: pg.PoolClient): PostgresPoolClient {
  let broken: Error | undefined
  const query = async (text: string, values: unknown[]): Promise<pg.QueryResult> => {
    if (broken) throw broken
    return client.query(text, values).catch((error: Error) => {
      if (!(error instanceof pg.DatabaseError) || error.severity !== 'ERROR') broken = error
      throw error
    })
  }
  // The overload that is left out takes a cursor, which nothing here uses.
  return { query: query as unknown as PostgresPoolClient['query'], release: () => client.release(broken) }
}
