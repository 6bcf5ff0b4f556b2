import { rmSync } from 'node:fs'
import { expect, onTestFinished, test } from 'vitest'
import { createLogger } from '../../dist/host/log.js'
import { openStore } from '../../dist/store/store.js'
import { startHost, tempDir } from '../helpers/host.js'

const open = (dataDir) => openStore({ dataDir, node: 'test', log: createLogger('silent') })

function dataFolder() {
  const data = tempDir()
  onTestFinished(() => rmSync(data, { recursive: true }))
  return data
}

test("a config copied from another plugin's row does not open, and stops only that plugin", async () => {
  const data = dataFolder()
  let host = await startHost({ data, pool: 0 })
  onTestFinished(() => host.close())
  const source = 'export default { fetch: (request, env) => new Response(env.KEY) }'
  await host.deploy('owner', source)
  await host.deploy('copy', source, { instances: { min: 1 } })
  await host.api('PUT', '/v1/plugins/owner/secrets/KEY', { value: 'private' })
  await host.close()
  const store = await open(data)
  const { sealedConfig } = await store.plugins.change('owner', () => undefined)
  await store.plugins.change('copy', (current) => ({ plugin: { ...current, sealedConfig } }))
  await store.close()

  host = await startHost({ data, pool: 0 })
  expect((await host.invoke('owner')).body).toBe('private')
  expect((await host.invoke('copy')).body.detail).toContain('cannot be decrypted')
  expect((await host.api('GET', '/v1/plugins')).body.items.map(({ secretKeys }) => secretKeys)).toEqual([[], ['KEY']])
  expect((await host.api('DELETE', '/v1/plugins/copy')).status).toBe(204)
})
