// Fills a store with 30 days of usage, through the code that a host writes it with.
import { sql } from 'kysely'
import { Database } from '../../dist/store/database.js'
import { openBackend } from '../../dist/store/open.js'
import { assembleStore } from '../../dist/store/store.js'
import { UsageTotals } from '../../dist/util/history/usage-totals.js'

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000]
const PLUGINS_PER_BATCH = 200
const REQUESTS_A_MINUTE = 60
const VARIANTS = 97

/** Every plugin is busy in every minute. Gives the bytes that a plugin's day adds, with its minutes and without. */
export async function seedUsage({ data, databaseUrl }, tenant, plugins) {
  const database = new Database(await openBackend(data, databaseUrl))
  const store = await assembleStore(database, 'seed', console)
  const size = async () => {
    const query = databaseUrl
      ? sql`select pg_total_relation_size('usage') as bytes`
      : sql`select (page_count - freelist_count) * page_size as bytes from pragma_page_count, pragma_freelist_count, pragma_page_size`
    return Number((await database.run((db) => query.execute(db))).rows[0].bytes)
  }
  let number = 0
  async function fill(from, to, stepMs) {
    const variants = Array.from({ length: VARIANTS }, (_, index) => totalsOf(index + 1, stepMs / MINUTE))
    const before = await size()
    for (let at = from; at < to; at += stepMs) {
      for (let first = 0; first < plugins.length; first += PLUGINS_PER_BATCH) {
        const entries = plugins.slice(first, first + PLUGINS_PER_BATCH).map((plugin, index) => {
          return { plugin, tenant, at, wholeHour: stepMs === HOUR, totals: variants[(number + index) % VARIANTS] }
        })
        await store.usage.add({ writer: 'seed', number: ++number, entries, gaps: [] })
      }
    }
    return ((await size()) - before) / plugins.length / ((to - from) / DAY)
  }
  try {
    const now = Math.floor(Date.now() / MINUTE) * MINUTE
    const minutesFrom = Math.ceil(now / HOUR) * HOUR - 2 * DAY
    const withoutMinutes = await fill(minutesFrom - 28 * DAY, minutesFrom, HOUR)
    return { withoutMinutes, withMinutes: await fill(minutesFrom, now, MINUTE) }
  } finally {
    await store.close()
  }
}

/** Latencies are log-normal around 8 ms, and 1 in 100 is over 80 ms. */
function totalsOf(seed, minutes) {
  let state = seed
  const random = () => {
    state = (state * 48_271) % 2_147_483_647
    return state / 2_147_483_647
  }
  const requests = REQUESTS_A_MINUTE * minutes
  const figures = {
    requests,
    errors: seed % 3,
    cpuMs: 4 * requests,
    memoryMbMs: 55 * MINUTE * minutes,
    bytesOut: 3000 * requests,
  }
  const totals = Object.assign(new UsageTotals(), figures)
  for (let index = 0; index < requests; index++) {
    totals.latencies.add(8 * Math.exp(Math.sqrt(-2 * Math.log(random())) * Math.cos(2 * Math.PI * random())))
  }
  return totals
}
