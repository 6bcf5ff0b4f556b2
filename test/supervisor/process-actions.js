// What the tests of the process cap and of quotas do to a plugin. It exports a class `Box`, echoes a request's body, and
// opens its gate on SIGUSR2.
import { expect } from 'vitest'
import { open, readAll } from '../gateway/wire.js'

export function processActions(host) {
  const instances = async (name) => (await host.status(name)).instances
  return {
    instances,
    ready: async (name) => (await instances(name)).filter(({ state }) => state === 'ready').map(({ pid }) => pid),
    lease: (name) => host.api('POST', `/v1/plugins/${name}/objects`, { class: 'Box' }),
    async openGates(name) {
      for (const { pid } of await instances(name)) process.kill(pid, 'SIGUSR2')
    },
    /** Opens a stream. The function that it gives ends the stream, and checks that it was whole. */
    async stream(name) {
      const { outgoing, response } = open(host.gatewayUrl, `/p/${name}`, { method: 'POST' })
      outgoing.write('held')
      const incoming = await response
      return async () => {
        outgoing.end()
        expect((await readAll(incoming)).text).toBe('held')
      }
    },
  }
}
