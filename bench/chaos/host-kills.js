// Kills hosts again and again while they take runs, fire schedules and send webhooks:
// node bench/chaos/host-kills.js [--kills 100] [--seed 1] [--postgres]. Needs `npm run build`.
import { rmSync } from 'node:fs'
import { setTimeout } from 'node:timers/promises'
import { parseArgs } from 'node:util'
import { tempDir } from '../../test/helpers/host.js'
import { startPostgres } from '../../test/helpers/postgres.js'
import { Background } from './background.js'
import { randomFrom, World } from './world.js'

const LONGEST_LIFE_MS = 5000
const BETWEEN_RUNS_MS = 250
const ORPHAN_MS = 1000

const option = (value) => ({ type: 'string', default: value })
const { values } = parseArgs({ options: { kills: option('100'), seed: option('1'), postgres: { type: 'boolean' } } })
const [kills, seed] = [values.kills, values.seed].map(Number)
if (!(kills >= 1 && kills <= 500)) throw new Error('--kills must be from 1 to 500')

const postgres = values.postgres ? await startPostgres() : undefined
const env = postgres && {
  BULKHEAD_DATABASE_URL: postgres.url,
  BULKHEAD_SECRET_KEY: 'a-key-for-this-run-0123456789abcdef',
}
const worlds = Array.from({ length: postgres ? 2 : 1 }, () => new World(tempDir(), ORPHAN_MS, env))
const background = new Background(worlds[0])
let over = false
try {
  for (const world of worlds) await world.start()
  await background.start()
  const queueing = background.queue(worlds, randomFrom(seed), BETWEEN_RUNS_MS, () => over)
  let left = kills
  // Each node is killed on its own time, so that now and then both are down.
  const killer = async (world, index) => {
    const random = randomFrom(seed * 7919 + index * 104_729)
    while (left-- > 0) {
      await setTimeout(LONGEST_LIFE_MS * worlds.length * random.next() ** 1.5)
      await world.restart('SIGKILL')
    }
  }
  await Promise.all(worlds.map(killer))
  over = true
  await queueing
  console.log(`${postgres ? 'Two nodes on PostgreSQL' : 'One host on SQLite'}, seed ${seed}, Node ${process.version}
SIGKILLs of hosts: ${worlds.map(({ restarts }) => restarts.SIGKILL).join(' and ')}
${await background.check()}`)
} finally {
  over = true
  for (const world of worlds) {
    if (world.host) await world.end('SIGTERM')
    rmSync(world.data, { recursive: true, force: true })
  }
  await postgres?.close()
}
const violations = worlds.flatMap((world) => world.violations)
console.log(`violations: ${violations.length}`)
process.exitCode = violations.length > 0 ? 1 : 0
