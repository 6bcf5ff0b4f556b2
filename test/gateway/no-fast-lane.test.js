import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { Command } from 'commander'
import { expect, onTestFinished, test } from 'vitest'
import { addHostFlags } from '../../dist/cli/host-flags.js'
import { startHost } from '../helpers/host.js'
import { send } from './wire.js'

test.each([
  { flags: [], parsedByNode: [] },
  { flags: ['--no-fast-lane'], parsedByNode: ['/p/hello'] },
])("with the flags $flags, Node's parser reads $parsedByNode", async ({ flags, parsedByNode }) => {
  const { fastLane } = addHostFlags(new Command()).parse(flags, { from: 'user' }).opts()
  const host = await startHost({ fastLane, pool: 0 })
  onTestFinished(() => host.close())
  await host.deploy('hello', 'export default { fetch: () => new Response("hello") }')
  const seen = []
  const port = Number(new URL(host.gatewayUrl).port)
  // The channel tells of every server in this process, and the worker's shared host is one of them.
  const onRequest = ({ request, socket }) => socket.localPort === port && seen.push(request.url)
  subscribe('http.server.request.start', onRequest)
  onTestFinished(() => unsubscribe('http.server.request.start', onRequest))
  const { text } = await send(host.gatewayUrl, '/p/hello', { headers: { connection: 'keep-alive' } })
  expect(text).toBe('hello')
  expect(seen).toEqual(parsedByNode)
})
