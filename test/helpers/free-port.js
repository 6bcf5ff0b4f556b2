// For a server that cannot be given port 0. A port that the kernel chose and got back may go to another test's
// `listen(0)` before that server binds it. These lie below the kernel's range, and each test worker has its own.
import { randomInt } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:net'

const PORTS_PER_WORKER = 500
const FIRST_PORT = 20_000 + (Number(process.env.VITEST_POOL_ID ?? 0) % 20) * PORTS_PER_WORKER

let turn = randomInt(PORTS_PER_WORKER)

export async function freePort() {
  for (let left = PORTS_PER_WORKER; left > 0; left--) {
    const port = FIRST_PORT + (turn++ % PORTS_PER_WORKER)
    if (await isFree(port)) return port
  }
  throw new Error(`All ${PORTS_PER_WORKER} ports from ${FIRST_PORT} on are in use`)
}

async function isFree(port) {
  const probe = createServer()
  try {
    await once(probe.listen(port, '127.0.0.1'), 'listening')
  } catch (error) {
    if (error.code === 'EADDRINUSE') return false
    throw error
  }
  await once(probe.close(), 'close')
  return true
}
