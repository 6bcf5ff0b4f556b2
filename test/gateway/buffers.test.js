import { createHash } from 'node:crypto'
import { connect } from 'node:net'
import { beforeAll, expect, test } from 'vitest'
import { useSharedHost } from '../helpers/use-host.js'
import { open, send } from './kept-alive.js'
import { readAll } from './wire.js'

const SOURCE = `
import { createHash } from 'node:crypto'
import { setTimeout } from 'node:timers/promises'
const ways = {
  pass: (request) => request.body,
  whole: (request) => request.arrayBuffer(),
  async kept(request) {
    const chunks = []
    for await (const chunk of request.body) chunks.push(chunk)
    await setTimeout(5)
    return Buffer.concat(chunks)
  },
  late: (request) => setTimeout(20).then(() => request.arrayBuffer()),
  made: (request, seed, size) => createHash('shake128', { outputLength: Number(size) }).update(seed).digest(),
}
export default async (request) => {
  const [way, seed, size] = request.url.split('/').slice(-3)
  return new Response(await ways[way](request, seed, size))
}`
const WAYS = ['pass', 'whole', 'kept', 'late', 'made']
const SIZES = [1, 2, 100, 1023, 4096, 8193, 16_384, 40_000, 65_527, 65_536, 65_537, 131_072, 131_073, 300_000]

const host = useSharedHost()
const bytesOf = (seed, size) => createHash('shake128', { outputLength: size }).update(seed).digest()
const digest = (bytes) => `${bytes.length} ${createHash('sha1').update(bytes).digest('hex')}`

/** Every size in every way, each with bytes of its own. */
function jobs(label, ways = WAYS) {
  return SIZES.flatMap((size) =>
    ways.map((way) => {
      const seed = `${label}-${way}-${size}`
      const bytes = bytesOf(seed, size)
      return { path: `/p/echo/${way}/${seed}/${size}`, bytes, body: way === 'made' ? Buffer.alloc(0) : bytes }
    }),
  )
}

async function churn(label) {
  const all = jobs(label)
  const answers = await Promise.all(all.map(({ path, body }) => send(host.gatewayUrl, path, { method: 'POST', body })))
  expect(answers.map(({ bytes }) => digest(bytes))).toEqual(all.map(({ bytes }) => digest(bytes)))
}

/** The bodies of the HTTP responses in `wire`. */
function bodiesOf(wire) {
  let at = 0
  const take = (count) => {
    at += count
    return wire.subarray(at - count, at)
  }
  const until = (mark) => take(wire.indexOf(mark, at) + mark.length - at).toString('latin1')
  const bodies = []
  while (at < wire.length) {
    const head = until('\r\n\r\n')
    expect(head).toMatch(/^HTTP\/1.1 200/)
    const length = /content-length: (\d+)/i.exec(head)?.[1]
    const chunks = length ? [take(Number(length))] : []
    while (!length && chunks.at(-1)?.length !== 0) {
      chunks.push(take(Number.parseInt(until('\r\n'), 16)))
      take(2)
    }
    bodies.push(Buffer.concat(chunks))
  }
  return bodies
}

beforeAll(async () => {
  await host.deploy('echo', SOURCE, { instances: { min: 2, max: 2 }, limits: { blockMs: 10_000, timeoutMs: 60_000 } })
})

test('concurrent bodies of 1 B to 300 KB each arrive intact', async () => {
  await Promise.all([churn('a'), churn('b')])
})

test('a body that is read late is not overwritten by later ones', async () => {
  const all = jobs('slow')
  const unread = await Promise.all(
    all.map(({ path, body }) => {
      const { outgoing, response } = open(host.gatewayUrl, path, { method: 'POST' })
      outgoing.end(body)
      return response
    }),
  )
  await churn('meanwhile')
  const answers = await Promise.all(unread.map(readAll))
  expect(answers.map(({ bytes }) => digest(bytes))).toEqual(all.map(({ bytes }) => digest(bytes)))
})

test('pipelined responses that queue behind a stalled reader arrive intact and in order', async () => {
  // About 9 MB, which is more than the kernel buffers for one connection.
  const all = ['p', 'q'].flatMap((label) => jobs(label))
  const socket = connect(Number(new URL(host.gatewayUrl).port), '127.0.0.1')
  for (const job of all) {
    const connection = job === all.at(-1) ? 'close' : 'keep-alive'
    socket.write(`POST ${job.path} HTTP/1.1\r\nHost: a\r\nConnection: ${connection}\r\n`)
    socket.write(`Content-Length: ${job.body.length}\r\n\r\n`)
    socket.write(job.body)
  }
  await churn('before')
  const [chunks] = await Promise.all([socket.toArray(), churn('during')])
  expect(bodiesOf(Buffer.concat(chunks)).map(digest)).toEqual(all.map(({ bytes }) => digest(bytes)))
})
