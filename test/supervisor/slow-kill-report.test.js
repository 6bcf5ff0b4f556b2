import { execFileSync } from 'node:child_process'
import { open, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { ONE_PROCESS } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'

const SOURCE = `export default { fetch(request) {
  if (request.url.endsWith('/exit')) process.exit(1)
  return Response.json({ folder: process.cwd() })
} }`

const host = useSharedHost()

async function counted(name) {
  const { instances, counters } = await host.status(name)
  const metrics = (await host.api('GET', '/metrics')).body
  const metric = new RegExp(`kills_total\\{plugin="${name}",reason="crash"\\} (\\d+)`).exec(metrics)?.[1]
  return { instances, kills: counters.kills, metric }
}

/** A kill's report looks for a source map. A named pipe in its place holds the report up until `check` is done. */
async function whileReportingCrash(name, check) {
  // Plugins with the same source can share a folder.
  await host.deploy(name, `${SOURCE} // ${name}`, ONE_PROCESS)
  const map = join((await host.invoke(name)).body.folder, 'index.js.map')
  execFileSync('mkfifo', [map])
  const crash = host.invoke(`${name}/exit`)
  const pipe = await open(map, 'w')
  await check().finally(() => pipe.close())
  expect((await crash).body.code).toBe('PLUGIN_CRASHED')
  await rm(map, { force: true })
}

test('a kill is counted once, as its process leaves the status, however long its report takes', async () => {
  const expected = { instances: [], kills: 1, metric: '1' }
  await whileReportingCrash('counted', async () => expect(await counted('counted')).toEqual(expected))
  expect(await counted('counted')).toEqual(expected)
})

test("a stop's answer has the kill of a process that ended just before it", async () => {
  let stop
  await whileReportingCrash('stopped', async () => {
    stop = host.api('POST', '/v1/plugins/stopped/stop')
    await expect.poll(async () => (await host.status('stopped')).state).toBe('stopped')
    // Whatever the stop has left to do takes less than the upload of another plugin.
    await host.deploy('neighbour', SOURCE)
  })
  expect((await stop).body).toMatchObject({ counters: { kills: 1 }, lastKill: { reason: 'crash', line: 2 } })
})
