import { readFile } from 'node:fs/promises'
import { Frame } from '../../protocol/frames.js'
import { findExports } from '../calls/exports.js'
import { watchAbandonedStreams } from '../errors/abandoned-streams.js'
import { installStandIns } from '../fetch/globals.js'
import { collectIfOverLimit } from '../garbage-collection.js'
import { followAgents } from '../net/socket-context.js'
import { Exchange } from '../requests/exchange.js'
import { follow } from '../requests/marker.js'
import { detectShape } from './shapes.js'

const EMPTY_MODULE = 'data:text/javascript,'

/** Sets up what a bundle needs. It also does once what Node is slow at the first time, while the process is blank and nobody waits for it. */
export async function warmUp(): Promise<void> {
  watchAbandonedStreams()
  followAgents()
  installStandIns()
  await import('./load-entry.js')
  await Promise.all([import(EMPTY_MODULE), readFile('package.json')]).catch(() => {})
  const fetch = (request: Request): Response => Response.json([request.url, request.headers.get('host')])
  const namespace = { default: { fetch } }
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
}
