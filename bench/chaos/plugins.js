export const healthy = (edition) => `export default { fetch: () => new Response('ok ${edition}') }`

/** A POST counts its own runs. Each GET path is one way to be killed, and each is bounded. */
export const RUNAWAY = `
import { spawn } from 'node:child_process'
import { writeFileSync, writeSync } from 'node:fs'
import { tmpdir } from 'node:os'
const never = () => new Promise(() => {})
const faults = {
  loop() { for (;;); },
  regex: () => /^(a+)+$/.test('a'.repeat(40) + '!'),
  async microtasks() { for (;;) await null },
  atomics: () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0),
  buffers: () => Array.from({ length: 300 }, () => Buffer.alloc(1 << 20, 1)),
  exit: () => process.exit(0),
  rejection() { Promise.reject(new Error('unawaited')); return never() },
  signal: () => process.kill(process.pid, 'SIGKILL'),
  hang: never,
  garbage() { writeSync(3, 'garbage'); return never() },
  disk: () => writeFileSync(tmpdir() + '/big', Buffer.alloc(4 << 20)),
  forks() { for (let i = 0; i < 8; i++) spawn('sleep', ['20']); return never() },
  background() { const again = () => setImmediate(again); again() },
}
if (process.env.BROKEN_UNTIL > Date.now() && process.env.BROKEN_FROM < Date.now()) throw new Error('cannot start')
export default { async fetch(request) {
  const name = new URL(request.url).pathname.slice(1)
  if (request.method === 'POST') {
    await bulkhead.kv.increment(name)
    await new Promise((resolve) => setTimeout(resolve, 20))
  } else await faults[name]?.()
  return new Response('ok')
} }
export async function runs() {
  const found = { posts: 0, repeated: [] }
  for (let cursor; cursor !== null; ) {
    const page = await bulkhead.kv.list({ limit: 1000, cursor })
    found.posts += page.items.length
    found.repeated.push(...page.items.filter(({ value }) => value > 1).map(({ key }) => key))
    cursor = page.next
  }
  return found
}`

export const FAULTS = [...RUNAWAY.matchAll(/^ {2}(?:async )?(\w+)(?:\(\) \{|: )/gm)].map(([, name]) => name)

export const RUNAWAY_MANIFEST = {
  permissions: { subprocess: true },
  instances: { max: 2 },
  limits: { blockMs: 300, timeoutMs: 1000, backgroundCpuMs: 150, memoryMb: 48, scratchMb: 1, processes: 4 },
}
