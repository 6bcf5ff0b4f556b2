import type { FailedLoad } from './failed-load.js'

const PORT_REFUSED = /\b(listen|bind) (EACCES|EPERM)\b|\bno (available|open|free) ports?\b/i
const PROCESS_REFUSED = /\bspawn(Sync)? (\S{1,200} )?EPERM\b/
const USES_CLUSTER = /['"](node:)?cluster['"]/

const NO_PORT =
  'A plugin cannot open a port, nor search for a free one. Call `listen` on an HTTP/1.1 server with any fixed port, and it gets the requests. Raw TCP, UDP and `http2.createServer` cannot be served.'
const NO_CLUSTER =
  'node:cluster does not work here, because the host starts the processes. Start the server directly, and set "instances" in the manifest to run several.'
const NO_SUBPROCESS =
  'This plugin may not start a process. Add "permissions": { "subprocess": true } to the manifest, and upload with an admin token and --trust full.'

/** For a load that failed on something that `node` allows and the sandbox does not. */
export function sandboxAdvice({ text, sources, deployment }: FailedLoad): string | undefined {
  if (PORT_REFUSED.test(text)) return NO_PORT
  if (!PROCESS_REFUSED.test(text) || deployment.permissions.subprocess) return undefined
  return sources.some((source) => USES_CLUSTER.test(source.text)) ? NO_CLUSTER : NO_SUBPROCESS
}
