// How upload time grows with a bundle's size, and what another plugin feels meanwhile. Needs `npm run build`.
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { rmSync } from 'node:fs'
import { availableParallelism, cpus } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import { Worker } from 'node:worker_threads'
import { tgzOf } from '../test/helpers/archives.js'
import { spawnHost, tempDir } from '../test/helpers/host.js'

const FILES = 10_000
const FILE_BYTES = [1000, 10_000]
const MAX_RATIO = 11
const NEIGHBOUR = "export default { fetch: () => new Response('ok') }"
const COUNTER = `import { readdirSync } from 'node:fs'
const names = readdirSync(new URL('files', import.meta.url), { recursive: true })
export default { fetch: () => Response.json(names.filter((name) => name.endsWith('.txt')).length) }`
// On a thread of its own, so that this script's work on the upload does not count as the host's delay.
const PROBER = `const { parentPort, workerData } = require('node:worker_threads')
async function probe() {
  const sentAt = performance.now()
  const answer = await (await fetch(workerData)).text()
  if (answer !== 'ok') throw new Error('The other plugin answered ' + answer)
  parentPort.postMessage(performance.now() - sentAt)
  setTimeout(probe, 5)
}
probe()`

console.log(`Node ${process.version}, ${availableParallelism()} cores, ${cpus()[0]?.model}`)
const data = tempDir()
const host = await spawnHost(data)
try {
  await host.deploy('neighbour', NEIGHBOUR)
  await host.invoke('neighbour')
  console.log(`No upload: ${await watchNeighbour(() => sleep(1000))}`)
  const times = []
  for (const bytes of FILE_BYTES) times.push(await measure(bytes))
  const ratio = times[1] / times[0]
  console.log(`Ten times the bytes took ${ratio.toFixed(1)} times as long`)
  if (ratio > MAX_RATIO) process.exitCode = 1
} finally {
  await host.close()
  rmSync(data, { recursive: true, force: true })
}

async function measure(fileBytes) {
  const name = `files-${fileBytes}`
  const files = Array.from({ length: FILES }, (_, at) => [
    `files/${at % 100}/${at}.txt`,
    randomBytes(fileBytes / 2).toString('hex'),
  ])
  const archive = tgzOf([['index.js', COUNTER], ...files])
  let uploadMs
  const neighbour = await watchNeighbour(async () => {
    const startedAt = performance.now()
    await host.deploy(name, archive)
    uploadMs = performance.now() - startedAt
  })
  const { body } = await host.invoke(name)
  if (body !== FILES) throw new Error(`The plugin should count ${FILES} files, and answered ${JSON.stringify(body)}`)
  const size = `${(FILES * fileBytes) / 1e6} MB (${(archive.length / 1e6).toFixed(0)} MB packed)`
  console.log(`${FILES} files, ${size}: uploaded in ${(uploadMs / 1000).toFixed(1)} s; ${neighbour}`)
  return uploadMs
}

/** Calls the other plugin for as long as `work` takes. */
async function watchNeighbour(work) {
  const workerData = `${host.gatewayUrl}/p/neighbour`
  const prober = new Worker(PROBER, { eval: true, workerData })
  const latencies = []
  try {
    await once(prober, 'message')
    prober.on('message', (ms) => latencies.push(ms))
    await Promise.race([work(), once(prober, 'exit')])
    await once(prober, 'message')
  } finally {
    await prober.terminate()
  }
  latencies.sort((a, b) => a - b)
  const at = (share) => latencies[Math.floor((latencies.length - 1) * share)].toFixed(0)
  return `another plugin's latency: median ${at(0.5)} ms, p99 ${at(0.99)} ms, worst ${at(1)} ms`
}
