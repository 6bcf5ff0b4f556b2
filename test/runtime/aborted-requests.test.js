import { once } from 'node:events'
import { expect, onTestFinished, test } from 'vitest'
import { open } from '../gateway/wire.js'
import { startHost } from '../helpers/host.js'

// `/held` collects garbage, and counts the requests to `/hang` that are still in memory.
const APP = `
import { createServer } from 'node:http'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
setFlagsFromString('--expose-gc')
const gc = runInNewContext('gc')
const requests = []
createServer((request, response) => {
  if (request.url === '/held') {
    gc()
    return response.end(String(requests.filter((weak) => weak.deref()).length))
  }
  requests.push(new WeakRef(request))
  response.write('started')
}).listen(80)`

test('a Node app does not keep the requests of callers that have hung up', async () => {
  const host = await startHost({ pool: 0 })
  onTestFinished(() => host.close())
  await host.deploy('app', APP, { instances: { max: 1 } })
  const held = async () => (await host.invoke('app/held')).body
  const callers = Array.from({ length: 10 }, () => open(host.gatewayUrl, '/p/app/hang'))
  for (const { outgoing } of callers) outgoing.end()
  for (const { response } of callers)
    await once(
      (await response).on('error', () => {}),
      'data',
    )
  expect(await held()).toBe('10')
  for (const { outgoing } of callers) outgoing.destroy()
  await expect.poll(held).toBe('0')
})
