// How long the host keeps another plugin's caller waiting while a plugin floods a host function with hostile data.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createHost } from '../dist/index.js'
import { median } from './compare/report.js'

const SECONDS = 3
const MAX_WAIT_MS = 500
const SCHEMA = { properties: { word: { pattern: '^(a+)+$' }, list: { uniqueItems: true } } }
const FLOODS = {
  Nothing: 'new Promise((resolve) => setTimeout(resolve, 100))',
  'A pattern that backtracks for ever': 'host.take({ word: "a".repeat(60) + "!" })',
  'One that backtracks for a few ms': 'host.take({ word: "a".repeat(19) + "!" })',
  '20,000 objects for uniqueItems':
    'host.take({ list: globalThis.list ??= Array.from({ length: 20_000 }, (_, n) => ({ n })) })',
  '80,000 empty arrays': 'host.take({ other: globalThis.arrays ??= Array(80_000).fill([]) })',
  'Asking for results of 1 MB': 'host.large()',
}
const SOURCE = `export async function flood(source, ms) {
  const call = new Function('host', 'return ' + source)
  const until = Date.now() + ms
  const repeat = async () => { while (Date.now() < until) await call(bulkhead.host).catch(() => {}) }
  await Promise.race([Promise.all(Array.from({ length: 64 }, repeat)), new Promise((resolve) => setTimeout(resolve, ms))])
}
export const ping = () => bulkhead.host.take({ word: 'aaa' })`

const data = mkdtempSync(join(tmpdir(), 'bulkhead-bench-'))
const large = Array.from({ length: 70_000 }, (_, n) => ({ n }))
const functions = { take: { args: [SCHEMA], handler: () => 'taken' }, large: () => large }
const { client, close } = await createHost({ functions, port: 0, adminPort: 0, data, logLevel: 'silent' })
try {
  for (const name of ['hostile', 'honest']) {
    await client.put(name, { policy: { functions: ['take', 'large'] } })
    await client.upload(name, SOURCE, { manifest: { limits: { blockMs: 10_000 } } })
  }
  await client.call('honest', 'ping')
  for (const [title, source] of Object.entries(FLOODS)) {
    let flooding = true
    const flood = client.call('hostile', 'flood', [source, SECONDS * 1000]).finally(() => {
      flooding = false
    })
    const waits = []
    while (flooding) {
      const startedAt = performance.now()
      await client.call('honest', 'ping')
      waits.push(performance.now() - startedAt)
    }
    await flood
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
