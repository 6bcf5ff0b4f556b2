// A plugin's listeners for uncaught errors see what they would under plain Node, which runs the same cases.
import { fileURLToPath } from 'node:url'
import { execa } from 'execa'
import { expect, test } from 'vitest'
import { packageFiles } from '../helpers/packages.js'
import { useSharedHost } from '../helpers/use-host.js'
import { fixtures } from './apps.js'

const FILE = fileURLToPath(new URL('fixtures/uncaught.cjs', import.meta.url))
const bundle = { ...packageFiles('signal-exit'), 'index.cjs': fixtures('uncaught.cjs')['uncaught.cjs'] }
const host = useSharedHost()

test.each([
  'counts',
  'soleListener',
  'soleRejectionListener',
  'origins',
  'once',
  'rejectionListener',
  'monitorOnly',
  'capture',
  'domain',
  'outsideDomain',
  'removeAll',
  'listenerThrows',
  'rejectionRethrown',
  'exitListener',
  'signalExit',
])('%s', async (name) => {
  const plugin = name.toLowerCase()
  const [node] = await Promise.all([
    execa(process.execPath, [FILE, name], { reject: false, lines: true }),
    host.deploy(plugin, bundle),
  ])
  const { body, headers } = await host.invoke(`${plugin}/${name}`)
  await expect.poll(async () => (await host.logLines(plugin)).map(({ message }) => message)).toEqual(node.stdout)
  if (node.exitCode === 0) return expect(body).toBe('alive')
  expect(body.code).toBe('PLUGIN_CRASHED')
  const [kill] = await host.events({ plugin, type: 'kill' })
  expect(kill).toMatchObject({ exitCode: node.exitCode, request: { id: headers.get('x-request-id') } })
  expect(kill.message).toContain('Error: boom')
  expect(kill.source.lines[kill.line - kill.source.firstLine]).toContain("new Error('boom')")
})
