// How long the host keeps an honest plugin's caller waiting while another plugin floods it with hostile data.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createHost } from '../dist/index.js'
import { median } from './compare/report.js'

const FLOOD_MS = 3000
const AT_ONCE = 64
const MAX_WAIT_MS = 500
const SCHEMA = { properties: { word: { pattern: '^(a+)+$' }, list: { uniqueItems: true } } }
// The plugin writes its JSON once, so that its own speed does not hold the flood back.
const SOURCE = `const { stringify } = JSON
const once = (make, made) => () => (made ??= make())
const arrays = (count) => '[' + Array(count).fill('[]') + ']'
function sending(json, send, isReplaced) {
  JSON.stringify = (value, ...rest) => (isReplaced(value) ? json() : stringify(value, ...rest))
  return send
}
const take = (json) => sending(once(json), () => bulkhead.host.take(0), Array.isArray)
const FLOODS = {
  none: () => () => new Promise((resolve) => setTimeout(resolve, 100)),
  endless: () => take(() => stringify([{ word: 'a'.repeat(60) + '!' }])),
  brief: () => take(() => stringify([{ word: 'a'.repeat(19) + '!' }])),
  unique: () => take(() => stringify([{ list: Array.from({ length: 20_000 }, (_, n) => ({ n })) }])),
  arrays: () => take(() => '[' + arrays(80_000) + ']'),
  frames: () => sending(once(() => '{"service":"function","more":' + arrays(340_000) + '}'), () => bulkhead.host.take(0), (value) => value?.service),
  results: () => () => bulkhead.host.large(),
}
export async function flood(kind) {
  const send = FLOODS[kind]()
  const until = Date.now() + ${FLOOD_MS}
  const repeat = async () => { while (Date.now() < until) await send().catch(() => {}) }
  await Promise.race([Promise.all(Array.from({ length: ${AT_ONCE} }, repeat)), new Promise((resolve) => setTimeout(resolve, ${FLOOD_MS}))])
}
export const answer = once(() => sending(once(() => arrays(340_000)), 'replaced', (value) => value === 'replaced'))
export const ping = () => bulkhead.host.take({ word: 'aaa' })`

const data = mkdtempSync(join(tmpdir(), 'bulkhead-bench-'))
const large = Array.from({ length: 70_000 }, (_, n) => ({ n }))
const functions = { take: { args: [SCHEMA], handler: () => 'taken' }, large: () => large }
const hooks = { answer: { output: { type: 'object' } } }
const { client, close } = await createHost({ functions, hooks, port: 0, adminPort: 0, data, logLevel: 'silent' })

const calling = (kind) => () => client.call('hostile', 'flood', [kind])
async function runningTheHook() {
  const until = performance.now() + FLOOD_MS
  const repeat = async () => {
    while (performance.now() < until) await client.runHook('answer', null, { plugins: ['hostile'] })
  }
  await Promise.all(Array.from({ length: AT_ONCE }, repeat))
}
const FLOODS = {
  Nothing: calling('none'),
  'A pattern that backtracks for ever': calling('endless'),
  'One that backtracks for a few ms': calling('brief'),
  '20,000 objects for uniqueItems': calling('unique'),
  '80,000 empty arrays': calling('arrays'),
  'Forged frames of 340,000 arrays': calling('frames'),
  'Asking for results of 1 MB': calling('results'),
  "A hook's results of 340,000 arrays": runningTheHook,
}

try {
  for (const name of ['hostile', 'honest']) {
    await client.put(name, { policy: { functions: ['take', 'large'] } })
    await client.upload(name, SOURCE, { manifest: { limits: { blockMs: 10_000 } } })
  }
  await client.call('honest', 'ping')
  for (const [title, flood] of Object.entries(FLOODS)) {
    let flooding = true
    const flooded = flood().finally(() => {
      flooding = false
    })
    const waits = []
    while (flooding) {
      const startedAt = performance.now()
      await client.call('honest', 'ping')
      waits.push(performance.now() - startedAt)
    }
    await flooded
    await client.kill('hostile')
    const worst = waits.reduce((most, ms) => Math.max(most, ms))
    console.log(
      `${title.padEnd(36)} median ${median(waits).toFixed(1)} ms, worst ${worst.toFixed(0)} ms, n=${waits.length}`,
    )
    if (worst > MAX_WAIT_MS) process.exitCode = 1
  }
} finally {
  await close()
  rmSync(data, { recursive: true, force: true })
}
