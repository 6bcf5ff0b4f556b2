// How long after blockMs the caller of a spinning request has its answer. Needs `npm run build`.
import { rmSync } from 'node:fs'
import { availableParallelism, cpus } from 'node:os'
import { spawnHost, tempDir } from '../test/helpers/host.js'
import { settled } from './compare/servers.js'

const RUNS = 20
const BLOCK_MS = 500
const BUDGET_MS = 150
const SOURCE = `export default { fetch(request) {
  if (request.url.endsWith('/spin')) for (;;);
  return new Response('ok')
} }`

const data = tempDir()
const lateMs = []
const host = await spawnHost(data)
try {
  await host.deploy('spinner', SOURCE, { limits: { blockMs: BLOCK_MS } })
  for (let run = 0; run < RUNS; run++) {
    // The success keeps the plugin out of quarantine, and the start of its process out of the measurement.
    await expectStatus('spinner', 200)
    // Launching processes takes a core, and the spinner's wait for one is not counted towards blockMs.
    await settled(host)
    const sentAt = performance.now()
    await expectStatus('spinner/spin', 504)
    lateMs.push(performance.now() - sentAt - BLOCK_MS)
  }
} finally {
  await host.close()
  rmSync(data, { recursive: true, force: true })
}

lateMs.sort((a, b) => a - b)
const median = (lateMs[RUNS / 2 - 1] + lateMs[RUNS / 2]) / 2
const max = lateMs[RUNS - 1]
console.log(`Node ${process.versions.node}, ${availableParallelism()} cores, ${cpus()[0]?.model}`)
console.log(
  `Answered after blockMs (${BLOCK_MS}), ${RUNS} runs: median ${median.toFixed(0)} ms, max ${max.toFixed(0)} ms`,
)
if (max > BUDGET_MS) {
  console.error(`The slowest run is over the budget of ${BUDGET_MS} ms`)
  process.exitCode = 1
}

async function expectStatus(path, expected) {
  const { status, body } = await host.invoke(path)
  if (status !== expected) throw new Error(`/p/${path} gave ${status}, not ${expected}: ${JSON.stringify(body)}`)
}
