import { execFileSync } from 'node:child_process'
import { readdirSync, readFileSync, rmSync } from 'node:fs'
import { Agent, request } from 'node:http'
import { join } from 'node:path'
import { json } from 'node:stream/consumers'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { spawnHost, TOKEN, tempDir } from '../helpers/host.js'

const SOURCE = 'export default () => Response.json(process.pid)'
const SHORT = { status: 503, code: 'OVERLOADED', detail: expect.stringMatching(/EMFILE.*ulimit -n/) }

const data = tempDir()
// A host with no descriptors cannot accept a connection, so these requests go over ones that are open already.
const agent = new Agent({ keepAlive: true, maxSockets: 1 })
let host

function send(url, body) {
  return new Promise((resolve, reject) => {
    const headers = { authorization: `Bearer ${TOKEN}`, 'content-type': 'application/javascript' }
    const outgoing = request(url, { agent, method: 'POST', headers }, (response) => resolve(json(response)))
    outgoing.on('error', reject).end(body)
  })
}

const invoke = (name) => send(`${host.gatewayUrl}/p/${name}`)
const descriptors = () => readdirSync(`/proc/${host.child.pid}/fd`).map(Number)
const folders = (name) =>
  readdirSync(join(data, 'bulkhead-tmp', name), { withFileTypes: true }).filter(
    (entry) => name !== 'run' || entry.isDirectory(),
  )
const processCounts = async () => (await host.api('GET', '/v1/host')).body.processes

/** Runs `work` while the host can open only `spare` more descriptors. */
async function withSpareDescriptors(spare, work) {
  const { pid } = host.child
  const setLimit = (limit) => execFileSync('prlimit', ['--pid', pid, `--nofile=${limit}:`])
  const [, usual] = /Max open files +(\d+)/.exec(readFileSync(`/proc/${pid}/limits`, 'latin1'))
  await Promise.all([invoke('none'), send(`${host.adminUrl}/v1/none`)])
  const open = descriptors()
  let limit = 0
  for (let free = 0; open.includes(limit) || free++ < spare; ) limit++
  setLimit(limit)
  try {
    await work()
  } finally {
    setLimit(usual)
  }
}

beforeAll(async () => {
  host = await spawnHost(data, ['--pool', '0', '--max-processes', '2'])
  await host.deploy('innocent', SOURCE, { instances: { idleMs: 0 } })
})
afterAll(async () => {
  agent.destroy()
  await host?.close()
  rmSync(data, { recursive: true, force: true })
})

test('a host that is out of descriptors says so, blames no plugin, leaks nothing and recovers', async () => {
  const before = descriptors().length
  // Each number fails at another step, from making the process's folder to the last pipe of the spawn.
  for (const spare of [0, 1, 2, 4, 7]) {
    await withSpareDescriptors(spare, async () => expect(await invoke('innocent')).toMatchObject(SHORT))
  }
  await withSpareDescriptors(0, async () => {
    for (const language of ['js', 'ts']) {
      const body = JSON.stringify({ source: 'export default 1', language })
      expect(await send(`${host.adminUrl}/v1/eval`, body)).toMatchObject(SHORT)
    }
    expect(await send(`${host.adminUrl}/v1/plugins/next/versions`, SOURCE)).toMatchObject(SHORT)
  })
  // Enough to receive and build the bundle, and not for its trial load.
  await withSpareDescriptors(6, async () => {
    expect(await send(`${host.adminUrl}/v1/plugins/next/versions`, SOURCE)).toMatchObject(SHORT)
  })
  expect(await invoke('innocent')).toEqual(expect.any(Number))
  expect(await host.events({ type: 'kill' })).toEqual([])
  const logged = {
    plugin: 'innocent',
    msg: 'the host could not launch a process',
    error: expect.stringMatching('EMFILE'),
  }
  expect(host.logs).toContainEqual(expect.objectContaining(logged))
  await expect.poll(() => [...folders('run'), ...folders('uploads')]).toEqual([])
  expect(await processCounts()).toMatchObject({ running: 0 })
  agent.destroy()
  await expect.poll(() => descriptors().length).toBeLessThanOrEqual(before)
})

test('a blank process that is stuck is replaced before it gets the plugin', async () => {
  await host.close()
  host = await spawnHost(data, ['--pool', '1'])
  await expect.poll(processCounts).toMatchObject({ blank: 1 })
  const { pid } = host.child
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, 'latin1').trim().split(' ')
  const blank = Number(children.find((child) => readFileSync(`/proc/${child}/cmdline`).includes('runtime.cjs')))
  process.kill(blank, 'SIGSTOP')
  expect((await host.invoke('innocent')).status).toBe(200)
  expect(await host.events({ type: 'kill' })).toEqual([])
})
