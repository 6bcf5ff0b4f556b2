import { once } from 'node:events'
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'
import { Webhook } from 'standardwebhooks'
import { onTestFinished } from 'vitest'

/**
 * An application that serves host functions on loopback, until the test ends. `answer` gets each call and the response.
 * What it returns, if anything, is sent as JSON. A call's `verifies(secret)` asks the `standardwebhooks` package.
 */
export async function startApplication(answer) {
  const calls = []
  const server = createServer(async (request, response) => {
    const raw = await text(request)
    const { url, method, headers } = request
    const call = {
      url,
      method,
      headers,
      body: JSON.parse(raw || 'null'),
      verifies: (secret) => verifies(secret, raw, headers),
    }
    calls.push(call)
    const body = await answer(call, response)
    if (body !== undefined) response.end(JSON.stringify(body))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => {
    server.close().closeAllConnections()
  })
  return { url: `http://127.0.0.1:${server.address().port}`, calls }
}

function verifies(secret, raw, headers) {
  try {
    return Boolean(new Webhook(secret).verify(raw, headers))
  } catch {
    return false
  }
}
