import { unlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Duplex } from 'node:stream'
import { Frame } from '../../protocol/frames.js'
import { findExports } from '../calls/exports.js'
import { watchAbandonedStreams } from '../errors/abandoned-streams.js'
import { installStandIns } from '../fetch/globals.js'
import { collectIfOverLimit } from '../garbage-collection.js'
import { Exchange } from '../requests/exchange.js'
import { follow } from '../requests/marker.js'
import { importEntry } from './import-entry.js'
import { detectShape } from './shapes.js'

const PLUGIN = 'export default { fetch: (request) => Response.json([request.url, request.headers.get("host")]) }'

/**
 * Sets up what a bundle needs, and does once what Node is slow at the first time. None of it counts against a plugin.
 * The levels are those of `WarmUp` in sandbox/profile.ts.
 */
export async function warmUp(level: string | undefined): Promise<void> {
  watchAbandonedStreams()
  installStandIns(level === 'short')
  await import('./load-entry.js')
  if (level === 'short') return
  // A full disk costs only the rehearsal.
  await rehearseFetchHandler().catch(() => {})
  if (level === 'spare') await rehearseNodeServer()
}

async function rehearseFetchHandler(): Promise<void> {
  const file = join(tmpdir(), 'bulkhead-rehearsal.js')
  try {
    writeFileSync(file, PLUGIN)
    const namespace = await importEntry(file)
    const { handler } = await detectShape(namespace, 'auto')
    findExports(namespace)
    collectIfOverLimit()
    follow(true)
    follow(false)
    if (handler === undefined) return
    const rehearsal = new Exchange(Frame.Request, 0, 'GET\n/\n\n\n\nlocalhost\nhttp\n0\nHost\nlocalhost', handler)
    // Cancelled first, so that its answer goes nowhere.
    rehearsal.onCancel()
    rehearsal.run(performance.now())
  } finally {
    unlinkSync(file)
  }
}

function rehearseNodeServer(): Promise<void> {
  const server = process.getBuiltinModule('node:http').createServer((_, response) => {
    // Node would keep the date, with a timer to forget it.
    response.sendDate = false
    response.setHeader('content-type', 'text/plain').end('rehearsal')
  })
  const socket = new Duplex({ read: () => {}, write: (_chunk, _encoding, done) => done() })
  server.emit('connection', socket)
  socket.push('GET / HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n')
  return new Promise((resolve) => socket.once('finish', () => socket.destroy()).once('close', resolve))
}
