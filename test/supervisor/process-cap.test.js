import { afterEach, beforeAll, expect, test } from 'vitest'
import { ONE_PROCESS } from '../helpers/host.js'
import { useOwnHost } from '../helpers/use-host.js'
import { isRunning } from '../sandbox/processes.js'
import { processActions } from './process-actions.js'

const SOURCE = `
export class Box { pid = process.pid }
export default (request) => request.body ? new Response(request.body) : Response.json(process.pid)`
const NAMES = ['a', 'b', 'c']

const host = useOwnHost({ maxProcesses: 2 })
const pidOf = async (name) => (await host.invoke(name)).body
const counts = async () => (await host.api('GET', '/v1/host')).body.processes
const { stream: hold } = processActions(host)

beforeAll(async () => {
  for (const name of NAMES) await host.deploy(name, SOURCE, ONE_PROCESS)
})
afterEach(async () => expect(await host.events({ type: 'kill' })).toEqual([]))

test('the idle process that was used longest ago makes room', async () => {
  const [a, b] = [await pidOf('a'), await pidOf('b')]
  await pidOf('a')
  const c = await pidOf('c')
  expect([a, b, c].map(isRunning)).toEqual([true, false, true])
  expect(await counts()).toEqual({ running: 2, blank: 0, max: 2 })
})

test('a process with a request stays', async () => {
  const a = await pidOf('a')
  const release = await hold('a')
  const [b, c] = [await pidOf('b'), await pidOf('c')]
  expect([a, b, c].map(isRunning)).toEqual([true, false, true])
  await release()
})

test('a process with an object stays until the object is released', async () => {
  const { id } = (await host.api('POST', '/v1/plugins/a/objects', { class: 'Box' })).body
  const a = (await host.api('POST', `/v1/objects/${id}/call/pid`, {})).body.result
  const [b, c] = [await pidOf('b'), await pidOf('c')]
  expect([a, b, c].map(isRunning)).toEqual([true, false, true])
  await host.api('DELETE', `/v1/objects/${id}`)
  await pidOf('c')
  await pidOf('b')
  expect([a, c].map(isRunning)).toEqual([false, true])
})

test('with none idle a request waits for a place, and gets OVERLOADED if none comes', async () => {
  const [releaseA, releaseB] = [await hold('a'), await hold('b')]
  const refused = await host.invoke('c')
  expect(refused).toMatchObject({ status: 503, body: { code: 'OVERLOADED' } })
  expect(refused.body.detail).toMatch(/--max-processes/)
  expect(refused.headers.get('retry-after')).toBe('1')

  const { requests } = (await host.status('c')).counters
  const waiting = host.invoke('c')
  await expect.poll(async () => (await host.status('c')).counters.requests).toBe(requests + 1)
  await releaseA()
  expect((await waiting).status).toBe(200)
  await releaseB()
})

test('a process that instances.min needs stays', async () => {
  await host.deploy('warm', SOURCE, { instances: { min: 1, max: 1 } })
  const warm = await pidOf('warm')
  const [a, b] = [await pidOf('a'), await pidOf('b')]
  expect([warm, a, b].map(isRunning)).toEqual([true, false, true])
})
