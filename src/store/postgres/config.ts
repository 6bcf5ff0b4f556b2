import type pg from 'pg'

export const NEWS_CHANNEL = 'bulkhead_news'

export function clientConfig(url: string): pg.ClientConfig {
  return {
    connectionString: url,
    application_name: 'bulkhead',
    connectionTimeoutMillis: 5000,
    query_timeout: 30_000,
    keepAlive: true,
    keepAliveInitialDelayMillis: 5000,
    // A node that freezes while it holds the catalog's lock must not stop the others for long.
    idle_in_transaction_session_timeout: 30_000,
  }
}
