import { messageOf } from '../../contract/errors.js'
import type { LauncherChoice, SandboxMode } from '../../contract/status.js'
import { NativeLauncher } from '../kernel/native-launcher.js'
import { chooseMode, type SandboxInfo } from './choose-mode.js'
import { type Probe, probe } from './probe.js'

export interface SandboxWish {
  mode: SandboxMode | 'auto'
  launcher: LauncherChoice
  /** The addresses of the host's listeners. */
  listenOn: string[]
}

/** Finds the mode and the launcher that work here. The native launcher is used only once it has passed the probe. */
export async function selfTest(
  wish: SandboxWish,
  dir: string,
): Promise<{ info: SandboxInfo; native?: NativeLauncher }> {
  let native: NativeLauncher | undefined
  let hint = ''
  const tryNative = async (): Promise<Probe> => {
    const found = await NativeLauncher.find()
    const tried = await probe('kernel', dir, found)
    if (tried.fault !== undefined) throw new Error(tried.fault)
    native = found
    return tried
  }
  const tryMode = async (mode: SandboxMode): Promise<Probe> => {
    if (mode === 'basic' || wish.launcher === 'node') return probe(mode, dir)
    return tryNative().catch((error: unknown) => {
      hint = ` Starts are slower without the native launcher: ${messageOf(error)}.`
      return probe(mode, dir)
    })
  }
  const info = await chooseMode(wish.mode, wish.listenOn, dir, tryMode)
  if (info.mode === 'basic') return { info }
  return { info: { ...info, launcher: native ? 'native' : 'node', note: info.note + hint }, native }
}
