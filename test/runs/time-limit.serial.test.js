import { expect, test } from 'vitest'
import { ONE_PROCESS } from '../helpers/host.js'
import { useOwnHost } from '../helpers/use-host.js'
import { lineOf, SOURCE } from './harness.js'

const host = useOwnHost()

test.each([
  ['spin', 'spins'],
  ['hang', 'hangs'],
])('a run of %s is killed at runMs with its line, while requests go on in the same process', async (name, comment) => {
  await host.deploy(name, SOURCE, { limits: { runMs: 1500 }, ...ONE_PROCESS })
  const { id } = await host.client.queueRun(name, name)
  const pids = new Set()
  while ((await host.client.run(id)).finishedAt === null) pids.add((await host.invoke(name)).body)
  expect([...pids]).toEqual([(await host.invoke(name)).body])
  const { error, attempts } = await host.client.run(id)
  const place = { file: 'index.js', line: lineOf(comment) }
  expect(error).toMatchObject({ code: 'PLUGIN_TIMEOUT', ...place })
  const kill = await host.client.event(attempts[0].eventId)
  expect(kill).toMatchObject({ type: 'kill', reason: 'timeout', limit: 1500, runId: id, ...place })
  expect(kill.observed).toBeGreaterThanOrEqual(1500)
})
