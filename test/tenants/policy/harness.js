import { once } from 'node:events'
import { createServer } from 'node:http'
import { expect, onTestFinished } from 'vitest'

export async function patch(host, path, body) {
  expect(await host.api('PATCH', `/v1/${path}`, body)).toMatchObject({ status: 200 })
}

export const problem = (status, code, detail = '') => ({
  status,
  body: { code, detail: expect.stringMatching(detail) },
})

/** A loopback server that lasts as long as the test. */
export async function serve(listener) {
  const server = createServer(listener)
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  const entry = `127.0.0.1:${server.address().port}`
  return { server, entry, url: `http://${entry}/` }
}
