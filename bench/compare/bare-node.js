import { spawn } from 'node:child_process'
import { once } from 'node:events'

/** The quickest start there is. A variable such as NODE_EXTRA_CA_CERTS makes Node slower and bigger, and so do pipes. */
export const BARE = { env: {}, stdio: 'ignore' }
export const BARE_START = 'node -e 0'

export async function startBareNode() {
  const [code] = await once(spawn(process.execPath, ['-e', '0'], BARE), 'exit')
  if (code !== 0) throw new Error(`${BARE_START} exited with ${code}`)
}
