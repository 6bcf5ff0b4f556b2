import { expect, test } from 'vitest'
import { useCli } from '../cli/harness.js'
import { addTenant } from '../helpers/tenants.js'
import { useOwnHost } from '../helpers/use-host.js'
import { idOf, MANIFEST, repeat, SOURCE } from './harness.js'

const host = useOwnHost()
const cli = useCli(host)

const report = async (id, token) => (await host.api('GET', `/v1/requests/${id}`, undefined, token)).body

test("one command shows a killed request's lines, its error and its kill", async () => {
  await host.deploy('shop', SOURCE, MANIFEST)
  await host.invoke('shop?say=another')
  const id = idOf(await host.invoke('shop/spin?say=mine'))
  const { stdout } = await cli.ok(['logs', '--request', `X-Request-Id: ${id}`])
  for (const text of [
    `GET /spin (${id})`,
    '504 PLUGIN_BLOCKED',
    'error after mine',
    'kill:blocked',
    ">  8 |   if (pathname === '/spin')",
  ]) {
    expect(stdout).toContain(text)
  }
  expect(stdout).not.toMatch(/another|say=/)
  expect((await cli.json(`logs shop --request ${id} --level error`)).logs).toMatchObject([{ message: 'after mine' }])
  expect(await cli.run('logs --request 0123-9')).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining('Nothing is kept'),
  })
})

test('a bystander gets the kill that ended it', async () => {
  await host.deploy('crowd', SOURCE, MANIFEST)
  const bystander = host.invoke('crowd?say=waiting&wait=20000', { method: 'POST' })
  await expect.poll(() => host.logLines('crowd')).toHaveLength(1)
  const culprit = await host.invoke('crowd/spin')
  expect(await report(idOf(await bystander))).toMatchObject({
    failure: { status: 502, code: 'PLUGIN_INTERRUPTED', method: 'POST' },
    logs: [{ message: 'before waiting' }],
    events: [{ id: culprit.body.eventId, line: 8 }],
  })
})

test('every throw is found and counted at its place, though its event was rate-limited', async () => {
  await host.deploy('throws', SOURCE, { instances: { max: 1 } })
  const answers = (
    await repeat(6, () => Promise.all(Array.from({ length: 50 }, () => host.invoke('throws/throw'))))
  ).flat()
  await repeat(2, () => host.invoke('throws/other'))
  await host.invoke('throws?status=503')
  const withoutEvent = answers.find(({ body }) => body.eventId === undefined)
  expect(await report(idOf(withoutEvent))).toMatchObject({
    plugin: 'throws',
    failure: { code: 'PLUGIN_ERROR', message: 'TypeError: no such order', file: 'index.js', line: 7 },
    events: [],
  })
  expect((await host.client.errors('throws')).items).toMatchObject([
    { count: 300, line: 7, eventId: expect.any(String) },
    { count: 2, line: 10, message: 'RangeError: too many' },
    { count: 1, code: null, message: 'The plugin answered 503' },
  ])
  expect((await host.client.errors('throws', { since: '2999-01-01' })).items).toEqual([])
})

test('a crash that fails no request is among the errors', async () => {
  const source = 'export default () => {\n  setTimeout(() => null.x, 50)\n  return new Response()\n}'
  await host.deploy('later', source)
  const id = idOf(await host.invoke('later'))
  await expect.poll(async () => (await host.client.errors('later')).items).toMatchObject([{ count: 1, line: 2 }])
  expect(await report(id)).toMatchObject({ failure: null, events: [{ type: 'kill', reason: 'crash' }] })
})

test("a failed call has an id too, which only its own tenant's tokens find", async () => {
  const [own, rival] = [await addTenant(host, 'acme'), await addTenant(host, 'rival')]
  await host.deploy('acme--shop', SOURCE)
  await host.deploy('rival--shop', SOURCE)
  const answer = await host.api('POST', '/v1/plugins/acme--shop/call/fail')
  const id = idOf(answer)
  expect(answer.body.requestId).toBe(id)
  await host.invoke(`rival--shop?say=${encodeURIComponent(`"requestId":"${id}"`)}`)
  expect(await report(id, own)).toMatchObject({
    failure: { path: '/call/fail', line: 15, node: '' },
    events: [{ node: '' }],
  })
  expect(await report(id, rival)).toMatchObject({ code: 'NOT_FOUND' })
  expect(await report(`${id}?plugin=rival--shop`, rival)).toMatchObject({ code: 'NOT_FOUND' })
})

test('ls, status and logs show health and request ids', async () => {
  const [ls, failing, status, logs] = await Promise.all(
    ['ls', 'ls --health failing', 'status throws', 'logs shop --since 1h --level warn --grep MINE --ids'].map(
      async (line) => (await cli.ok(line)).stdout,
    ),
  )
  expect(ls).toMatch(/^rival--shop .* healthy$/m)
  expect(failing).toMatch(/^throws .* failing$/m)
  expect(failing).not.toContain('rival--shop')
  expect(status).toMatch(
    /^Health +failing: 20 of the last 20 requests failed\. .*\nLook at +bulkhead logs --request \w+-\d+$/m,
  )
  expect(logs).toMatch(/^\S+ error after mine \[\w+-\d+\]$/)
  expect(await cli.run('logs shop --since tomorrow')).toMatchObject({ exitCode: 2 })
})

test('usage is a table, JSON or CSV', async () => {
  await expect.poll(async () => (await host.client.usage({ plugin: 'throws' })).total.requests).toBe(303)
  const [table, csv, none] = await Promise.all(
    ['usage throws', 'usage throws --step day --csv', 'usage --tenant nobody'].map(
      async (line) => (await cli.ok(line)).stdout,
    ),
  )
  expect(table).toMatch(/^TIME +REQUESTS +ERRORS .*\n(.+\n)+Total +303 +303 +0 /)
  const [head, ...rows] = csv.split('\n').map((line) => line.split(','))
  expect(head.join()).toBe('at,plugin,tenant,requests,errors,kills,cpuMs,memoryMbSeconds,bytesOut,p50Ms,p99Ms')
  const sum = (values) => values.reduce((total, value) => total + Number(value), 0)
  expect(sum(rows.map((row) => row[3]))).toBe(303)
  expect(sum((await cli.json('usage throws --step minute')).map(({ errors }) => errors))).toBe(303)
  expect(none).toBe('Nothing was used in that time.')
})
