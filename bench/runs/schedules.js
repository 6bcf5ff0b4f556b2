// What 10,000 schedules cost a host while none is due: node bench/runs/schedules.js [--postgres]. Needs `npm run build`.
import { rmSync } from 'node:fs'
import { availableParallelism, cpus } from 'node:os'
import { setTimeout } from 'node:timers/promises'
import { parseArgs } from 'node:util'
import { spawnHost, tempDir } from '../../test/helpers/host.js'
import { startPostgres } from '../../test/helpers/postgres.js'
import { cpuMs, rssMb } from '../chaos/processes.js'
import { show, target } from '../compare/report.js'

const PLUGINS = 625
const EACH = 16
const UPLOADERS = 2
const WATCH_MS = 120_000
const ZONES = ['UTC', 'Europe/Berlin', 'America/New_York', 'Asia/Kolkata']
const ENV = { BULKHEAD_SECRET_KEY: 'a-key-for-this-benchmark-0123456789' }

const { values } = parseArgs({ options: { postgres: { type: 'boolean' } } })
console.log(`Node ${process.version}, ${availableParallelism()} cores, ${cpus()[0]?.model}`)
const data = tempDir()
const postgres = values.postgres ? await startPostgres() : undefined
const host = await spawnHost(data, postgres ? ['--database-url', postgres.url] : [], { env: ENV })
try {
  let next = 0
  const uploader = async () => {
    while (next < PLUGINS) await deploy(next++)
  }
  await Promise.all(Array.from({ length: UPLOADERS }, uploader))
  const { items } = (await host.api('GET', '/v1/plugins?limit=1000')).body
  const planned = items.flatMap(({ schedules }) => schedules.filter(({ nextAt }) => nextAt !== null))
  if (planned.length !== PLUGINS * EACH) throw new Error(`Only ${planned.length} schedules have a next firing`)

  await setTimeout(15_000)
  const before = cpuMs(host.child.pid)
  await setTimeout(WATCH_MS)
  const percent = (100 * (cpuMs(host.child.pid) - before)) / WATCH_MS
  console.log(`${show(planned.length)} schedules; the host takes ${show(rssMb(host.child.pid))} MB`)
  target('percent of a core while idle', percent, { atMost: 5 })
} finally {
  await host.close()
  await postgres?.close()
  rmSync(data, { recursive: true })
}

/** Its schedules fire once a week, on a day that is three days off. */
function deploy(number) {
  const day = (new Date().getUTCDay() + 3) % 7
  const schedules = Array.from({ length: EACH }, (_, index) => ({
    cron: `${number % 60} ${(number + index) % 24} * * ${day}`,
    timezone: ZONES[index % ZONES.length],
    export: 'job',
  }))
  return host.deploy(`plugin-${number}`, 'export const job = () => {}', { schedules })
}
