import { isIP } from 'node:net'
import type { HostInfo, SandboxMode } from '../../contract/status.js'
import type { Probe } from './probe.js'

export type SandboxInfo = HostInfo['sandbox']

const NOTES: Record<SandboxMode, string> = {
  kernel: 'Plugins are confined by Landlock, seccomp and resource limits.',
  basic:
    "Basic mode stops accidents, not attacks: it rests on Node's permission flags. Run only plugins that you trust.",
}

/** `listenOn` are the addresses of the host's listeners. `tryMode` is what finds out whether a mode works here. */
export async function chooseMode(
  wanted: SandboxMode | 'auto',
  listenOn: string[],
  dir: string,
  tryMode: (mode: SandboxMode, dir: string) => Promise<Probe>,
): Promise<SandboxInfo> {
  const kernel = wanted === 'basic' ? undefined : await tryMode('kernel', dir)
  if (kernel && kernel.fault === undefined) return { mode: 'kernel', layers: kernel.layers, note: NOTES.kernel }
  const cause = kernel ? `Kernel confinement does not work here: ${kernel.fault}. ` : ''
  if (wanted === 'kernel') throw new Error(`${cause}It needs Linux 5.13 or later with Landlock enabled.`)
  const exposed = listenOn.find((address) => !isLoopback(address))
  if (wanted === 'auto' && exposed !== undefined) {
    throw new Error(
      `${cause}Bulkhead will not fall back to basic mode while listening on ${exposed}. Pass --sandbox basic if you trust every plugin.`,
    )
  }
  const basic = await tryMode('basic', dir)
  if (basic.fault) throw new Error(`No plugin process can be started here: ${basic.fault}`)
  return { mode: 'basic', layers: basic.layers, note: cause + NOTES.basic }
}

function isLoopback(address: string): boolean {
  return address === 'localhost' || address === '::1' || (isIP(address) === 4 && address.startsWith('127.'))
}
