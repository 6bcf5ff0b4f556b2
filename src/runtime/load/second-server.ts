import type { Warning } from '../../contract/status.js'
import { isNodeStyle } from '../node/handler.js'
import { listeningPorts } from '../node/listen.js'

/** A metrics or redirect server that listens first would get the app's requests. */
export function secondServerWarnings(): Warning[] {
  const [first, second] = listeningPorts()
  if (second === undefined || !isNodeStyle()) return []
  const message = `The plugin starts more than one HTTP server. All requests go to the first, on port ${first}, and none to the one on port ${second}. Start the server that should get them first, or deploy the other as a plugin of its own.`
  return [{ code: 'SECOND_SERVER', message }]
}
