// Many evals, one in ten a runaway: is each answer right, and does anything stay behind? Needs `npm run build` and /proc.
import { randomUUID } from 'node:crypto'
import { readdirSync, readFileSync, rmSync } from 'node:fs'
import { availableParallelism, cpus } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { spawnHost, tempDir } from '../test/helpers/host.js'
import { filesHolding } from '../test/helpers/traces.js'

const COUNT = Number(process.argv[2] ?? 1000)
const CALLERS = 2
const MAX_GROWTH_MB = 20
const MAX_MORE_DESCRIPTORS = 2
const COLLECTOR = fileURLToPath(new URL('collect-garbage.cjs', import.meta.url))
const MARK = `mark_${randomUUID().replaceAll('-', '')}`
const RUNAWAYS = [
  { body: 'for (;;);', limits: { blockMs: 200 }, code: 'PLUGIN_BLOCKED' },
  { body: `return ${MARK}() + 1`, code: 'PLUGIN_ERROR', name: 'RangeError' },
  {
    body: 'const all = []; for (;;) all.push(Buffer.alloc(1e6, 1))',
    limits: { memoryMb: 32, blockMs: 10_000 },
    code: 'PLUGIN_OUT_OF_MEMORY',
  },
]

if (!Number.isInteger(COUNT) || COUNT < 10) {
  console.error('Usage: node bench/evals.js [COUNT], where COUNT is at least 10')
  process.exit(2)
}
console.log(`Node ${process.version}, ${availableParallelism()} cores, ${cpus()[0]?.model}`)
const [data, temp] = [tempDir(), tempDir()]
const host = await spawnHost(data, [], {
  env: { TMPDIR: temp, NODE_OPTIONS: `--require ${JSON.stringify(COLLECTOR)}` },
})
const faults = []
const times = []
let next = 0
try {
  const early = await runUntil(Math.ceil(COUNT / 5))
  const late = await runUntil(COUNT)
  times.sort((a, b) => a - b)
  console.log(`${COUNT - faults.length} of ${COUNT} answers right, ${CALLERS} at a time`)
  console.log(`An ordinary eval takes a median of ${times[times.length >> 1].toFixed(0)} ms`)
  console.log(`Host memory: ${early.rssMb.toFixed(1)} MB after the first 20%, ${late.rssMb.toFixed(1)} MB at the end`)
  console.log(`Of that, objects and buffers: ${early.liveMb.toFixed(1)} MB, then ${late.liveMb.toFixed(1)} MB`)
  console.log(`Host descriptors: ${early.descriptors}, then ${late.descriptors}`)
  if (late.rssMb - early.rssMb > MAX_GROWTH_MB) faults.push(`Memory grew by over ${MAX_GROWTH_MB} MB`)
  if (late.descriptors - early.descriptors > MAX_MORE_DESCRIPTORS) faults.push('Descriptors were left open')
  const holding = [data, temp].flatMap((folder) => filesHolding(folder, MARK))
  console.log(`Files that hold source: ${holding.length}`)
  faults.push(...holding.map((file) => `${file} holds source`))
  if (JSON.stringify(host.logs).includes(MARK)) faults.push("The host's log holds source")
} finally {
  await host.close()
  for (const folder of [data, temp]) rmSync(folder, { recursive: true, force: true })
}
for (const fault of faults) console.error(fault)
process.exitCode = faults.length > 0 ? 1 : 0

/** Runs the evals up to `end`, and gives what the host then uses. */
async function runUntil(end) {
  const caller = async () => {
    while (next < end) await evaluate(next++)
  }
  await Promise.all(Array.from({ length: CALLERS }, caller))
  await sleep(1000)
  // V8 lets tens of MB of garbage pile up before it collects by itself.
  const isCollected = ({ msg }) => msg === 'collected'
  const earlier = host.logs.filter(isCollected).length
  host.child.kill('SIGUSR2')
  while (host.logs.filter(isCollected).length === earlier) await sleep(100)
  const liveMb = host.logs.findLast(isCollected).liveBytes / 2 ** 20
  const proc = `/proc/${host.child.pid}`
  const rssKb = /VmRSS:\s+(\d+)/.exec(readFileSync(`${proc}/status`, 'utf8'))[1]
  return { liveMb, rssMb: rssKb / 1024, descriptors: readdirSync(`${proc}/fd`).length }
}

async function evaluate(index) {
  const runaway = index % 10 === 9 ? RUNAWAYS[Math.floor(index / 10) % RUNAWAYS.length] : undefined
  const language = index % 4 === 0 ? 'ts' : 'js'
  const parameter = language === 'ts' ? 'n: number' : 'n'
  const source = `export default function ${MARK}(${parameter}) { ${runaway?.body ?? `return n * ${index}`} }`
  const sentAt = performance.now()
  const { body } = await host.api('POST', '/v1/eval', { source, language, args: [3], limits: runaway?.limits })
  if (!runaway) times.push(performance.now() - sentAt)
  const right = runaway
    ? body.code === runaway.code && (!runaway.name || body.error?.name === runaway.name)
    : body.result === 3 * index
  if (!right) faults.push(`Eval ${index} answered ${JSON.stringify(body).slice(0, 300)}`)
}
