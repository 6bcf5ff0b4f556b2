// Plugins that keep to their limits and look as if they might not. A kill of any of them is a violation.

/** `work` counts CPU time, so a crowded machine makes it longer and never lighter. */
const HELPERS = `
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms))
function work(ms) {
  const from = process.cpuUsage()
  for (let used = 0, sum = 0; used < ms * 1000; ) {
    for (let i = 0; i < 100_000; i++) sum += Math.sqrt(i)
    const { user, system } = process.cpuUsage(from)
    used = user + system
  }
}`

const BURSTS = `export default { async fetch() {
  await sleep(50)
  work(25)
  return new Response('ok')
} }`

const UPLOADS = `export default { async fetch(request) {
  let bytes = 0
  for await (const chunk of request.body) bytes += chunk.length
  return new Response(String(bytes))
} }`

/** Each job ends by writing its id to kv. */
const JOBS = `export default { async fetch(request, env, ctx) {
  const [, kind, id, waitMs] = new URL(request.url).pathname.split('/')
  const job = sleep(Number(waitMs)).then(() => work(100)).then(() => bulkhead.kv.put(id, true))
  if (kind === 'later') ctx.waitUntil(job)
  else await job
  return new Response('accepted')
} }
export async function finished() {
  const ids = []
  for (let cursor; cursor !== null; ) {
    const page = await bulkhead.kv.list({ limit: 1000, cursor })
    ids.push(...page.items.map(({ key }) => key))
    cursor = page.next
  }
  return ids
}`

const SESSIONS = `import { createServer } from 'node:http'
const sessions = new Set()
createServer((request, response) => {
  const [, action, id] = request.url.split('/')
  if (action === 'login') { work(150); sessions.add(id) }
  response.end(sessions.has(id) ? 'signed in' : 'unknown')
  if (action === 'logout') sessions.delete(id)
}).listen(80)`

export const STREAMED_LINES = 20

const STREAMS = `export default { fetch() {
  const { readable, writable } = new TransformStream()
  let line = 0
  new ReadableStream({ async pull(controller) {
    await sleep(100)
    if (++line > ${STREAMED_LINES}) controller.close()
    else controller.enqueue(new TextEncoder().encode(line + '\\n'))
  } }).pipeTo(writable)
  return new Response(readable)
} }`

const HEAVY = `export default { fetch(request) {
  if (request.url.endsWith('/compute')) work(300)
  else for (let i = 0; i < 100; i++) Buffer.alloc(1 << 20, 1)
  return new Response('ok')
} }`

const plugin = (source, manifest = {}) => ({ source: source + HELPERS, manifest })

export const HONEST = {
  bursts: plugin(BURSTS, { limits: { blockMs: 300 }, instances: { max: 1 } }),
  uploads: plugin(UPLOADS, { limits: { timeoutMs: 2000 } }),
  jobs: plugin(JOBS, { limits: { backgroundCpuMs: 150 }, instances: { idleMs: 1000 } }),
  sessions: plugin(SESSIONS),
  streams: plugin(STREAMS),
  heavy: plugin(HEAVY, { limits: { memoryMb: 32 } }),
}
