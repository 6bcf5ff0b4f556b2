import { rmSync } from 'node:fs'
import { beforeAll, expect } from 'vitest'
import { startHost, tempDir } from '../helpers/host.js'

/** The numbers of its lines are in the tests. */
export const SOURCE = `export default { async fetch(request, env, ctx) {
  const { pathname, searchParams } = new URL(request.url)
  const say = searchParams.get('say')
  if (say) console.log('before', say)
  if (searchParams.has('wait')) await new Promise((resolve) => setTimeout(resolve, Number(searchParams.get('wait'))))
  if (say) console.error('after', say)
  if (pathname === '/throw' || env.BROKEN) throw new TypeError('no such order')
  if (pathname === '/spin') for (const end = Date.now() + 20_000; Date.now() < end; );
  if (pathname === '/stream') return new Response(new Blob([Buffer.alloc(300_000)]).stream())
  if (pathname === '/other') throw new RangeError('too many')
  return new Response('0123456789', { status: Number(searchParams.get('status') ?? 200) })
} }
export const add = (a, b) => a + b
export const price = (amount) => (amount < 0 ? 'free' : amount)
export function fail() { throw new Error('refused') }
export class Counter { next() { return 1 } }`

export const MANIFEST = { limits: { blockMs: 400 }, instances: { max: 1 } }

/** A host for a whole test file. `restart` stops it cleanly, which writes all that it has gathered, and starts it again. */
export function useRestartableHost() {
  const host = { restart: () => host.close().then(start) }
  const start = async () => Object.assign(host, await startHost({ data: host.data ?? tempDir(), pool: 0 }))
  beforeAll(async () => {
    await start()
    return () => host.close().then(() => rmSync(host.data, { recursive: true }))
  })
  return host
}

/** One after the other. */
export async function repeat(count, act) {
  const results = []
  for (let index = 0; index < count; index++) results.push(await act(index))
  return results
}

export const idOf = ({ headers }) => headers.get('x-request-id')

export async function usageOf(host, query, token) {
  const { status, body } = await host.api('GET', `/v1/usage?${new URLSearchParams(query)}`, undefined, token)
  expect(status, JSON.stringify(body)).toBe(200)
  return body
}

export const totalOf = async (...args) => (await usageOf(...args)).total

/** Oldest first. */
export const healthEvents = async (host, plugin) => (await host.events({ plugin, type: 'health' })).reverse()
