// The CPU time of a million `await`s in a plugin, against plain Node. Needs `npm run build`.
import { execFileSync } from 'node:child_process'
import { rmSync } from 'node:fs'
import { availableParallelism, cpus } from 'node:os'
import { spawnHost, tempDir } from '../test/helpers/host.js'

const ROUNDS = 5
const RUNS_PER_PROCESS = 5
const TARGET = 1.5
const AWAITED = { 'a value': 'n', 'a resolved promise': 'Promise.resolve(n)', 'an async function': 'step(n)' }

console.log(`Node ${process.version}, ${availableParallelism()} cores, ${cpus()[0]?.model}`)
const data = tempDir()
const host = await spawnHost(data)
try {
  for (const [name, awaited] of Object.entries(AWAITED)) {
    const source = sourceOf(awaited)
    await host.deploy('awaits', `${source}\nexport default async () => Response.json(await measure())`, {
      limits: { blockMs: 10_000 },
    })
    const times = { node: [], plugin: [] }
    for (let round = 0; round < ROUNDS; round++) {
      times.node.push(...inNode(source))
      for (let run = 0; run < RUNS_PER_PROCESS; run++) times.plugin.push((await host.invoke('awaits')).body)
    }
    const [node, plugin] = [median(times.node), median(times.plugin)]
    const ratio = plugin / node
    const verdict = ratio < TARGET ? '' : `, over the target of ${TARGET}`
    console.log(
      `${name}: ${plugin.toFixed(0)} ms, and ${node.toFixed(0)} ms in Node: ${ratio.toFixed(2)} times${verdict}`,
    )
    if (ratio >= TARGET) process.exitCode = 1
  }
} finally {
  await host.close()
  rmSync(data, { recursive: true, force: true })
}

function sourceOf(awaited) {
  return `const step = async (n) => n
  async function measure() {
    const before = process.cpuUsage()
    for (let n = 0; n < 1e6; n++) await ${awaited}
    const { user, system } = process.cpuUsage(before)
    return (user + system) / 1000
  }`
}

function inNode(source) {
  const script = `${source}\nfor (let run = 0; run < ${RUNS_PER_PROCESS}; run++) console.log(await measure())`
  const output = execFileSync(process.execPath, ['--input-type=module', '-e', script], { encoding: 'utf8', env: {} })
  return output.trim().split('\n').map(Number)
}

function median(values) {
  return values.toSorted((a, b) => a - b)[values.length >> 1]
}
