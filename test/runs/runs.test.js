import { beforeAll, describe, expect, test } from 'vitest'
import { startApplication } from '../helpers/application.js'
import { ONE_PROCESS } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'
import { finished, holding, LATER, lineOf, release, SOURCE, startsOf } from './harness.js'

const host = useSharedHost()
const post = (body, plugin = 'jobs') => host.api('POST', `/v1/plugins/${plugin}/runs`, body)

beforeAll(() => host.deploy('jobs', SOURCE, { version: '1.0.0' }))

describe('queueing', () => {
  test('202 gives the stored run, which then has its result, and the logs of its attempt', async () => {
    const { status, body } = await post({ export: 'add', args: [1, 2] })
    expect([status, body]).toMatchObject([202, { plugin: 'jobs', export: 'add', state: 'queued', attempts: [] }])
    const run = await host.client.waitForRun(body.id)
    const attempt = { version: '1.0.0', eventId: null, logs: [{ level: 'info', message: 'adding' }] }
    expect(run).toMatchObject({ state: 'succeeded', result: 3, dueAt: body.dueAt, attempts: [attempt] })
    const times = [run.dueAt, run.attempts[0].startedAt, run.attempts[0].finishedAt]
    expect(times.toSorted()).toEqual(times)
    expect(await host.logLines('jobs')).toMatchObject([{ message: 'adding', requestId: run.id }])
  })

  test('a run starts no sooner than "at"', async () => {
    const at = new Date(Date.now() + 1000)
    const { dueAt, attempts } = await finished(host, 'jobs', 'pid', [], { at })
    expect(dueAt).toBe(at.toISOString())
    expect(attempts[0].startedAt >= dueAt).toBe(true)
  })

  test('one key makes one run on each plugin, however many ask at once', async () => {
    const request = { export: 'pid', key: 'a\0é', at: LATER }
    const answers = await Promise.all(Array.from({ length: 5 }, () => post(request)))
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 200, 200, 200, 202])
    expect(new Set(answers.map(({ body }) => body.id)).size).toBe(1)
    await host.deploy('keyed', SOURCE)
    expect((await post(request, 'keyed')).status).toBe(202)
  })

  test.each([
    [{}, 400, /export/],
    [{ export: 'absent' }, 404, /exports no function "absent"/],
    [{ export: 'add', retries: 11 }, 400, /retries/],
    [{ export: 'add', at: 'tomorrow' }, 400, /"at" must be a time/],
    [{ export: 'add', at: '2030-01-01T00:00:00' }, 400, /with its zone/],
    [{ export: 'add', at: '2030-02-30T00:00:00Z' }, 400, /"at"/],
    [{ export: 'add', retry: 1 }, 400, /retry/],
  ])('%j is refused', async (request, status, detail) => {
    expect(await post(request)).toMatchObject({ status, body: { detail: expect.stringMatching(detail) } })
  })

  test('arguments and results have a limit, and a result over it is not worked out again', async () => {
    expect((await post({ export: 'add', args: ['x'.repeat(2 ** 20)] })).status).toBe(413)
    expect((await finished(host, 'jobs', 'text', [2 ** 20 - 2])).result).toHaveLength(2 ** 20 - 2)
    const run = await finished(host, 'jobs', 'text', [2 ** 20], { retries: 2 })
    expect(run).toMatchObject({ state: 'failed', error: { code: 'INVALID_RESULT' }, attempts: [{}] })
  })

  test('the list is filtered and paged, newest first', async () => {
    await host.deploy('listed', SOURCE)
    const ids = []
    for (let count = 0; count < 3; count++) ids.unshift((await post({ export: 'pid', at: LATER }, 'listed')).body.id)
    await host.client.cancelRun(ids[1])
    const list = async (query) => (await host.client.runs({ plugin: 'listed', ...query })).items.map(({ id }) => id)
    expect(await list({ state: 'queued' })).toEqual([ids[0], ids[2]])
    const { next } = await host.client.runs({ plugin: 'listed', limit: 2 })
    expect([await list({ limit: 2 }), await list({ cursor: next })]).toEqual([ids.slice(0, 2), ids.slice(2)])
  })

  test('a host function gets the context of the run, which no answer shows', async () => {
    const application = await startApplication(() => ({ result: 'told' }))
    await host.client.putFunction('tell', { url: application.url })
    await host.deploy('teller', 'export const tell = () => bulkhead.host.tell()')
    await host.api('PATCH', '/v1/plugins/teller', { policy: { functions: ['tell'] } })
    const run = await finished(host, 'teller', 'tell', [], { context: { user: 'private-user' } })
    expect([run.result, application.calls[0].body.caller.context]).toEqual(['told', { user: 'private-user' }])
    expect(JSON.stringify(run)).not.toContain('private-user')
  })
})

describe('an attempt', () => {
  test('has a process of its own', async () => {
    const runs = await Promise.all([1, 2].map(() => finished(host, 'jobs', 'pid')))
    expect(new Set([...runs.map(({ result }) => result), Number((await host.invoke('jobs')).body)]).size).toBe(3)
  })

  test('may block, and last longer than a request may', async () => {
    const source =
      'export function block() {\n  for (const end = Date.now() + 1500; Date.now() < end; );\n  return 1\n}'
    await host.deploy('blocker', source, { limits: { blockMs: 200, timeoutMs: 300, backgroundCpuMs: 200 } })
    expect(await finished(host, 'blocker', 'block')).toMatchObject({ state: 'succeeded', result: 1 })
  })

  test('that crashes leaves the quarantine, the health and the counters alone', async () => {
    await host.deploy('crasher', SOURCE)
    const run = await Promise.all(Array.from({ length: 7 }, () => finished(host, 'crasher', 'exit')))
    expect(run.map(({ error }) => error.code)).toEqual(Array(7).fill('PLUGIN_CRASHED'))
    expect((await host.invoke('crasher')).status).toBe(200)
    expect(await host.status('crasher')).toMatchObject({ health: { state: 'healthy' }, counters: { kills: 0 } })
  })

  test('takes the version that is live when it starts, and outlasts a deploy', async () => {
    await host.deploy('moving', SOURCE, { version: '1.0.0', ...ONE_PROCESS })
    const first = await holding(host, 'moving', 'a')
    const second = await host.client.queueRun('moving', 'pid')
    await host.deploy('moving', SOURCE, { version: '2.0.0', ...ONE_PROCESS })
    await release(host, 'moving', 'a')
    const runs = await Promise.all([first, second.id].map((id) => host.client.waitForRun(id)))
    expect(runs).toMatchObject(['1.0.0', '2.0.0'].map((version) => ({ state: 'succeeded', attempts: [{ version }] })))
  })

  test('keeps its last lines, and never a secret', async () => {
    const source = `export function talk() {
      for (let line = 1; line <= 300; line++) console.log(line)
      console.log(process.env.PASSWORD)
      throw new Error(process.env.PASSWORD)
    }`
    await host.deploy('talker', source)
    await host.api('PUT', '/v1/plugins/talker/secrets/PASSWORD', { value: 'swordfish-swordfish' })
    const run = await finished(host, 'talker', 'talk')
    const lines = run.attempts[0].logs.map(({ message }) => message)
    expect([lines.length, lines[0], lines.at(-2)]).toEqual([201, '[101 earlier lines dropped]', '300'])
    expect(JSON.stringify(run)).not.toContain('swordfish')
  })
})

describe('failures', () => {
  test('without retries there is one attempt, and an event of type run', async () => {
    const run = await finished(host, 'jobs', 'fail')
    const error = { code: 'PLUGIN_ERROR', message: 'Error: as planned', file: 'index.js', line: lineOf('throws') }
    expect(run).toMatchObject({ state: 'failed', error, attempts: [{ error }] })
    const [event] = await host.events({ plugin: 'jobs', type: 'run' })
    expect(event).toMatchObject({ runId: run.id, target: 'fail', eventId: run.attempts[0].eventId, line: error.line })
    expect((await host.events({ plugin: 'jobs' })).map(({ type }) => type)).not.toContain('run')
  })

  test('retries have growing pauses, and only the last failure is told', async () => {
    await host.deploy('flaky', SOURCE)
    const [saved, lost] = await Promise.all([
      finished(host, 'flaky', 'failTimes', [2, 'saved'], { retries: 2 }),
      finished(host, 'flaky', 'failTimes', [2, 'lost'], { retries: 1 }),
    ])
    expect([saved.result, saved.error, lost.state, lost.attempts.length]).toEqual([3, undefined, 'failed', 2])
    expect(saved.attempts.map(({ logs }) => logs[0].message)).toEqual(['attempt 1', 'attempt 2', 'attempt 3'])
    for (const [index, pauseMs] of [1000, 2000].entries()) {
      const [before, after] = saved.attempts.slice(index)
      expect(Date.parse(after.startedAt) - Date.parse(before.finishedAt)).toBeGreaterThanOrEqual(pauseMs)
    }
    expect(await host.events({ plugin: 'flaky', type: 'run' })).toMatchObject([{ runId: lost.id }])

    expect(await host.client.retryRun(lost.id)).toMatchObject({ state: 'queued', finishedAt: null })
    expect(await host.client.waitForRun(lost.id)).toMatchObject({ result: 3, attempts: [{}, {}, {}] })
    await expect(host.client.retryRun(lost.id)).rejects.toMatchObject({ code: 'CONFLICT' })
    await expect(host.client.cancelRun(lost.id)).rejects.toMatchObject({ code: 'CONFLICT' })
  })

  test('an export that the live version has lost fails its run, and says so', async () => {
    await host.deploy('shrinking', SOURCE)
    await host.client.stop('shrinking')
    const { id } = await host.client.queueRun('shrinking', 'add')
    await host.deploy('shrinking', 'export const other = () => 1')
    await host.client.start('shrinking')
    expect((await host.client.waitForRun(id)).error.message).toContain('add')
  })
})

describe('cancel, stop and delete', () => {
  test('a cancel kills the attempt, and no retry follows', async () => {
    const id = await holding(host, 'jobs', 'cancelled', 5)
    await expect(host.client.removeRun(id)).rejects.toMatchObject({ code: 'CONFLICT' })
    const run = await host.client.cancelRun(id)
    expect(run).toMatchObject({ state: 'cancelled', attempts: [{ finishedAt: expect.any(String) }] })
    const kill = await host.client.event(run.attempts[0].eventId)
    expect(kill).toMatchObject({ reason: 'operator', runId: id })
    expect(() => process.kill(kill.pid, 0)).toThrow('ESRCH')
    expect(await host.client.cancelRun(id)).toEqual(run)
    await host.client.removeRun(id)
    await expect(host.client.run(id)).rejects.toMatchObject({ status: 404 })
  })

  test("a stopped plugin's runs wait for its start, and use no attempt", async () => {
    await host.deploy('paused', SOURCE)
    await host.client.stop('paused')
    const [waiting, cancelled] = await Promise.all(
      ['a', 'b'].map((key) => host.client.queueRun('paused', 'hold', [key])),
    )
    await host.client.cancelRun(cancelled.id)
    await finished(host, 'jobs', 'pid')
    expect(await host.client.run(waiting.id)).toMatchObject({ attempts: [], waitingFor: 'The plugin is stopped.' })
    await release(host, 'paused', 'a')
    await host.client.start('paused')
    expect(await host.client.waitForRun(waiting.id)).toMatchObject({ result: 'a', attempts: [{}] })
    expect(await startsOf(host, 'paused', 'b')).toBe(0)
  })

  test('a deleted plugin takes its runs along, and a new one of its name inherits none', async () => {
    await host.deploy('gone', SOURCE, { limits: { timeoutMs: 100 } })
    const id = await holding(host, 'gone', 'a')
    await post({ export: 'pid', key: 'once', at: LATER }, 'gone')
    expect((await host.api('DELETE', '/v1/plugins/gone')).status).toBe(204)
    await expect(host.client.run(id)).rejects.toMatchObject({ status: 404 })
    await host.deploy('gone', SOURCE)
    expect((await post({ export: 'pid', key: 'once' }, 'gone')).status).toBe(202)
  })
})
