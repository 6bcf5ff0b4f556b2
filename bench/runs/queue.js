// What a long queue of runs costs: node bench/runs/queue.js [--postgres]. Needs `npm run build`.
import { rmSync } from 'node:fs'
import { availableParallelism, cpus } from 'node:os'
import { setTimeout } from 'node:timers/promises'
import { parseArgs } from 'node:util'
import { Client } from '../../dist/client/client.js'
import { openStore } from '../../dist/store/store.js'
import { spawnHost, TOKEN, tempDir } from '../../test/helpers/host.js'
import { startPostgres } from '../../test/helpers/postgres.js'
import { addTenant } from '../../test/helpers/tenants.js'
import { rssMb } from '../chaos/processes.js'
import { figure, show, target } from '../compare/report.js'

const SHORT = 1000
const LONG = 100_000
const CALLERS = 8
const CLAIMS = 500
const SAMPLES = 20
const SOURCE = 'export const job = (n) => n'
const ENV = { BULKHEAD_SECRET_KEY: 'a-key-for-this-benchmark-0123456789' }

const { values } = parseArgs({ options: { postgres: { type: 'boolean' } } })
console.log(`Node ${process.version}, ${availableParallelism()} cores, ${cpus()[0]?.model}`)
const short = await measure(SHORT)
const long = await measure(LONG)
target('time to take the next run, long against short', long.takeMs / short.takeMs, { atMost: 1.25 })
target("the host's memory, long against short", long.memoryMb / short.memoryMb, { atMost: 1.25 })
target("another tenant's slowest start, in s", long.slowestStartMs / 1000, { atMost: 2 })

async function measure(count) {
  const data = tempDir()
  const postgres = values.postgres ? await startPostgres() : undefined
  const start = () => spawnHost(data, postgres ? ['--database-url', postgres.url] : [], { env: ENV })
  let host = await start()
  try {
    console.log(`${show(count)} runs on ${postgres ? 'PostgreSQL' : 'SQLite'}`)
    await fill(host, count)
    console.log(`  the host's memory after it has accepted them: ${show(rssMb(host.child.pid))} MB`)
    // Otherwise the heap's size would tell of the requests that have been served, and not of the queue.
    await host.close()
    const takeMs = await timeTaking(data, postgres?.url)
    host = await start()
    return { takeMs, ...(await watch(host)) }
  } finally {
    await host.close()
    await postgres?.close()
    rmSync(data, { recursive: true })
  }
}

async function fill(host, count) {
  await addTenant(host, 'busy', { quotas: { runs: LONG } })
  await addTenant(host, 'other')
  for (const name of ['busy--jobs', 'other--jobs']) await host.deploy(name, SOURCE)
  await host.api('POST', '/v1/plugins/busy--jobs/stop')
  const client = new Client({ url: host.adminUrl, token: TOKEN })
  const from = performance.now()
  let next = 0
  const caller = async () => {
    while (next < count) await client.queueRun('busy--jobs', 'job', [next++])
  }
  await Promise.all(Array.from({ length: CALLERS }, caller))
  console.log(`  accepted ${show((count * 1000) / (performance.now() - from))} a second`)
}

/** The two queries by which a node finds and claims a run. Each run is given back, and goes to the end of the queue. */
async function timeTaking(dataDir, databaseUrl) {
  const store = await openStore({ dataDir, databaseUrl, node: 'bench', log: console })
  const times = []
  for (let sample = 0; sample < CLAIMS; sample++) {
    const from = performance.now()
    const [{ plugin }] = await store.runClaims.waiting()
    const claim = await store.runClaims.claim(plugin, `claim-${sample}`)
    times.push(performance.now() - from)
    await store.runClaims.finish(claim, undefined)
  }
  await store.close()
  return figure('to take the next', times, 'ms')
}

async function watch(host) {
  const client = new Client({ url: host.adminUrl, token: TOKEN })
  await client.start('busy--jobs')
  await setTimeout(10_000)
  const { items } = await client.runs({ plugin: 'busy--jobs', state: 'succeeded', limit: 1000 })
  const starts = items.map(({ attempts }) => Date.parse(attempts[0].startedAt)).sort((a, b) => a - b)
  const gaps = starts.slice(1).map((at, index) => at - starts[index])
  const waits = []
  const memory = []
  for (let sample = 0; sample < SAMPLES; sample++) {
    const { createdAt, attempts } = await client.waitForRun((await client.queueRun('other--jobs', 'job')).id)
    waits.push(Date.parse(attempts[0].startedAt) - Date.parse(createdAt))
    memory.push(rssMb(host.child.pid))
  }
  if ((await client.runs({ state: 'queued', limit: 1 })).items.length === 0) throw new Error('The queue ran empty')
  figure('from one start to the next', gaps, 'ms')
  figure("until another tenant's run starts", waits, 'ms')
  return { memoryMb: figure("the host's memory", memory, 'MB'), slowestStartMs: Math.max(...waits) }
}
