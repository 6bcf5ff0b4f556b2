// How much the host grows while large bodies pass through it. Needs `npm run build`, and Linux for /proc.
import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { readFileSync, rmSync } from 'node:fs'
import { request } from 'node:http'
import { availableParallelism, cpus } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import { crc32 } from 'node:zlib'
import { spawnHost, tempDir } from '../test/helpers/host.js'

const MB = 1024 * 1024
const BUDGET_MB = 64
const RESPONSE_MB = 1024
const REQUEST_MB = 100
const SLOW_MS = 3000
const SAMPLE_MS = 5
const SOURCE = `import { createHash } from 'node:crypto'
export default { async fetch(request) {
  if (request.method === 'POST') {
    const hash = createHash('sha256')
    for await (const chunk of request.body) hash.update(chunk)
    return new Response(hash.digest('hex'))
  }
  const chunks = Number(new URL(request.url).searchParams.get('mb')) * 16
  let sent = 0
  return new Response(new ReadableStream({ pull(stream) {
    if (sent === chunks) stream.close()
    else stream.enqueue(Buffer.alloc(65536, sent++ % 251))
  } }))
} }`

console.log(`Node ${process.version}, ${availableParallelism()} cores, ${cpus()[0]?.model}`)
const growths = [
  await measure('1 GB response', (url) => download(url, RESPONSE_MB, 0)),
  await measure(`1 GB response, read slowly for ${SLOW_MS} ms`, (url) => download(url, RESPONSE_MB, SLOW_MS)),
  await measure('100 MB request body', (url) => upload(url, REQUEST_MB)),
]
if (Math.max(...growths) >= BUDGET_MB) {
  console.error(`The host grew by ${BUDGET_MB} MB or more.`)
  process.exitCode = 1
}

/** Each case has a new host, so that none reuses memory that an earlier one made it take. */
async function measure(label, transfer) {
  const data = tempDir()
  const host = await spawnHost(data)
  let sampler
  try {
    await host.deploy('pipe', SOURCE, { limits: { timeoutMs: 60_000 } })
    await host.invoke('pipe?mb=0')
    const before = rssMb(host.child.pid)
    let peak = before
    sampler = setInterval(() => {
      peak = Math.max(peak, rssMb(host.child.pid))
    }, SAMPLE_MS)
    const startedAt = performance.now()
    await transfer(`${host.gatewayUrl}/p/pipe`)
    const seconds = ((performance.now() - startedAt) / 1000).toFixed(1)
    console.log(`${label}: ${seconds} s, host RSS ${before.toFixed(0)} MB, peak +${(peak - before).toFixed(1)} MB`)
    return peak - before
  } finally {
    clearInterval(sampler)
    await host.close()
    rmSync(data, { recursive: true, force: true })
  }
}

async function download(url, mb, slowMs) {
  const [response] = await once(request(`${url}?mb=${mb}`).end(), 'response')
  const slowUntil = performance.now() + slowMs
  let bytes = 0
  let checksum = 0
  for await (const chunk of response) {
    bytes += chunk.length
    checksum = crc32(chunk, checksum)
    if (performance.now() < slowUntil) await sleep(100)
  }
  let expected = 0
  const chunk = Buffer.alloc(MB / 16)
  for (let at = 0; at < mb * 16; at++) expected = crc32(chunk.fill(at % 251), expected)
  if (bytes !== mb * MB || checksum !== expected) throw new Error(`The response of ${bytes} bytes is not what was sent`)
}

async function upload(url, mb) {
  const outgoing = request(url, { method: 'POST' })
  const answered = once(outgoing, 'response')
  const hash = createHash('sha256')
  for (let sent = 0; sent < mb; sent++) {
    const chunk = randomBytes(MB)
    hash.update(chunk)
    if (!outgoing.write(chunk)) await once(outgoing, 'drain')
  }
  outgoing.end()
  const [response] = await answered
  const answer = Buffer.concat(await response.toArray()).toString()
  if (answer !== hash.digest('hex')) throw new Error(`The plugin did not get what was sent: ${answer}`)
}

function rssMb(pid) {
  return Number(/^VmRSS:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024
}
