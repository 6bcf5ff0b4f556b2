import { once } from 'node:events'
import { get } from 'node:http'
import { text } from 'node:stream/consumers'
import { HELLO } from './load.js'

export async function timed(work) {
  const startedAt = performance.now()
  await work()
  return performance.now() - startedAt
}

export async function expectBody(url, expected) {
  const [response] = await once(get(url), 'response')
  const body = await text(response)
  if (body !== expected) throw new Error(`${url} answered ${body}`)
}

export function expectHello(url) {
  return expectBody(url, HELLO[0])
}
