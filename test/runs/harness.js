import { expect } from 'vitest'

export const LATER = '2099-01-01T00:00:00.000Z'

export const SOURCE = `export default () => new Response(String(process.pid))
export const add = (a, b) => (console.log('adding'), a + b)
export const pid = () => process.pid
export function spin() {
  console.log('spinning')
  for (;;); // spins
}
export async function hang() {
  for (let step = 0; step < 1000; step++) await step
  await new Promise(() => {}) // hangs
}
export function fail(message = 'as planned') {
  throw new Error(message) // throws
}
export async function failTimes(times, key) {
  const count = await bulkhead.kv.increment(key)
  console.log('attempt ' + count)
  if (count <= times) throw new Error('not yet')
  return count
}
export async function hold(key) {
  await bulkhead.kv.increment('started ' + key)
  while (!(await bulkhead.kv.get(key))) await new Promise((resolve) => setTimeout(resolve, 20))
  return key
}
export const exit = () => process.exit(3)
export const text = (length) => 'x'.repeat(length)`

export const lineOf = (comment) => SOURCE.split('\n').findIndex((line) => line.endsWith(`// ${comment}`)) + 1

/** Queues a run, and gives it once it has finished. */
export async function finished({ client }, plugin, name, args, options) {
  return client.waitForRun((await client.queueRun(plugin, name, args, options)).id)
}

/** How often `hold(key)` has been called. */
export async function startsOf(host, plugin, key) {
  const { status, body } = await host.api('GET', `/v1/plugins/${plugin}/kv/${encodeURIComponent(`started ${key}`)}`)
  return status === 404 ? 0 : body.value
}

/** Queues a run that lasts until `release`, and gives its id once its export has been called. */
export async function holding(host, plugin, key, retries = 0) {
  const { body } = await host.api('POST', `/v1/plugins/${plugin}/runs`, { export: 'hold', args: [key], retries })
  await expect.poll(() => startsOf(host, plugin, key)).toBe(1)
  return body.id
}

export const release = (host, plugin, key) => host.api('PUT', `/v1/plugins/${plugin}/kv/${key}`, { value: true })
