// Generated handlers and requests run under Bulkhead, and here with Node's own classes. For a longer search, set
// DIFFERENTIAL_RUNS and DIFFERENTIAL_SEED.
import { deepStrictEqual } from 'node:assert'
import { readFileSync } from 'node:fs'
import fc from 'fast-check'
import { test } from 'vitest'
import { ONE_PROCESS } from '../../helpers/host.js'
import { useSharedHost } from '../../helpers/use-host.js'
import { ACTS, BODIES, HEADER_FORMS, ownHeaders, REQUEST_MAKERS, RESPONSE_MAKERS, run } from './fixtures/programs.js'

const numRuns = Number(process.env.DIFFERENTIAL_RUNS ?? 300)
const seed = Number(process.env.DIFFERENTIAL_SEED ?? 13)

const keyOf = (table) => fc.constantFrom(...Object.keys(table))
const mostly = (usual, ...others) => fc.oneof({ arbitrary: fc.constant(usual), weight: 3 }, fc.constantFrom(...others))
const text = fc.constantFrom('hello', '', '{"a":"é"}', 'a=1&b=%20', '\ufeff[1]', '\u{1f600}\0')
const pair = fc.tuple(
  fc.constantFrom('x-a', 'X-A', 'x-b', 'Content-Type', 'content-type', 'set-cookie'),
  fc.constantFrom('1', '', ' padded ', 'voil\xc3\xa0', 'content-type', 'application/x-www-form-urlencoded', 'a/b'),
)
const act = fc.record({ act: keyOf(ACTS), pair })
const make = (makers) =>
  fc.record({
    make: keyOf(makers),
    body: keyOf(BODIES),
    text,
    form: keyOf(HEADER_FORMS),
    pairs: fc.array(pair, { maxLength: 3 }),
    status: mostly(200, 201, 204, 304, 404, 599, 600),
    statusText: mostly('', 'Fine'),
  })
const steps = (makers) => fc.array(fc.oneof({ arbitrary: act, weight: 3 }, make(makers)), { maxLength: 5 })
const programs = fc.record({
  onRequest: steps(REQUEST_MAKERS),
  onResponse: fc.tuple(make(RESPONSE_MAKERS), steps(RESPONSE_MAKERS)).map(([first, rest]) => [first, ...rest]),
})
const requests = fc.record({
  method: mostly('POST', 'GET', 'HEAD', 'PUT', 'DELETE'),
  pairs: fc.array(pair, { maxLength: 3 }),
  body: text.filter((body) => body !== ''),
})

const host = useSharedHost()

function initOf({ method, pairs, body }) {
  const sent = pairs.filter(([name]) => name !== 'set-cookie')
  return { method, headers: sent, body: method === 'GET' || method === 'HEAD' ? null : new TextEncoder().encode(body) }
}

/** What a caller learns. A response whose body cannot be read fails, with a 500 or a cut connection. */
async function seenOf(response, method) {
  const { status, headers, body } = response
  if (status === 500 || body?.locked) return 'fails'
  const chunks = []
  try {
    if (method !== 'HEAD' && body) for await (const chunk of body) chunks.push(chunk)
  } catch {
    return 'fails'
  }
  return { status, headers: ownHeaders(headers), body: Buffer.concat(chunks).toString('hex') }
}

test('generated handlers answer as they do in Node', { timeout: 30_000 + numRuns * 300 }, async () => {
  await host.deploy('programs', readFileSync(new URL('fixtures/programs.js', import.meta.url), 'utf8'), ONE_PROCESS)
  const url = `${host.gatewayUrl}/p/programs`
  const agree = fc.asyncProperty(programs, requests, async (generated, request) => {
    const program = JSON.stringify(generated)
    const init = initOf(request)
    const { notes, response } = await run(JSON.parse(program), new Request(url, init))
    const inNode = { notes: JSON.parse(JSON.stringify(notes)), seen: await seenOf(response, init.method) }

    const headers = [...init.headers, ['x-program', Buffer.from(program).toString('base64')]]
    const answer = await fetch(url, { ...init, headers, redirect: 'manual' })
    const seen = await seenOf(answer, init.method)
    deepStrictEqual({ notes: (await host.invoke('programs')).body, seen }, inNode)
  })
  await fc.assert(agree, { numRuns, seed, includeErrorInReport: true })
})
