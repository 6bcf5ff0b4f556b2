// @module-tag two-cores
import { describe, expect, test } from 'vitest'
import { useOwnHost } from '../../helpers/use-host.js'

const COMPUTE =
  'function compute() { for (const until = performance.now() + 4; performance.now() < until; ); return String(process.pid) };'
const FETCH_APP = `${COMPUTE} export default () => new Response(compute())`
const SERVER = `${COMPUTE} import { createServer } from 'node:http'; const app = createServer((_, response) => response.end(compute()));`
/** Six times what it takes to see a saturated event loop. */
const REQUESTS = 750

const host = useOwnHost()
const pidsOf = async (name) => (await host.status(name)).instances.map(({ pid }) => String(pid))

/** Gives the processes that answered. */
async function load(name, enough, callers = 8) {
  const pids = new Set()
  let count = 0
  const caller = async () => {
    for (; !enough(pids, count); count++) {
      const { status, body } = await host.invoke(name)
      expect(status).toBe(200)
      pids.add(body)
    }
  }
  await Promise.all(Array.from({ length: callers }, caller))
  return [...pids]
}

test('a busy fetch handler gets a second process, and goes back to its first under a trickle of requests', async () => {
  await host.deploy('busy', FETCH_APP, { instances: { max: 2 } })
  const [first, second] = await load('busy', (pids, count) => pids.size === 2 || count > 10 * REQUESTS)
  expect(await pidsOf('busy')).toEqual([first, second])
  await expect.poll(async () => (await host.invoke('busy')) && pidsOf('busy'), { interval: 100 }).toEqual([first])
  expect((await host.status('busy')).counters).toMatchObject({ starts: 2, kills: 0, errors: 0 })
})

describe('under the same load, one process serves', () => {
  test.each([
    ['a Node app', 'node', `${SERVER} app.listen(3000)`],
    [
      'a Node app that listens late',
      'late',
      `${SERVER} export function add() {}; setTimeout(() => app.listen(3000), 50)`,
    ],
  ])('%s', async (_, name, source) => {
    await host.deploy(name, source)
    await host.invoke(name)
    expect(await load(name, (_, count) => count > REQUESTS)).toHaveLength(1)
    expect((await host.status(name)).counters.starts).toBe(1)
  })
})
