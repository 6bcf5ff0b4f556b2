import { writeFileSync } from 'node:fs'
import { mkdir, realpath, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { execa, type Options } from 'execa'
import { MB } from '../../contract/names.js'
import type { Layer, SandboxMode } from '../../contract/status.js'
import { newTempPath } from '../../util/temp-folder.js'
import { basicCommand } from '../basic-command.js'
import { kernelCommand } from '../kernel/command.js'
import type { NativeLauncher } from '../kernel/native-launcher.js'
import { childFile } from '../node-command.js'
import type { Command } from '../process/child.js'
import { Home } from '../process/home.js'

const PROFILE = { memoryMb: 32, scratchMb: 1, subprocess: false, addons: false }
const OVER_THE_CAP_BYTES = 512 * MB
const PROBE_MS = 30_000

const LAYERS = {
  files: 'reading and writing a file outside the bundle and the scratch folder',
  metadata: "changing another file's times",
  signals: 'signalling another process',
  processes: 'starting a process',
  sockets: 'opening a socket',
  memory: 'allocating far beyond the memory limit in one go',
  privileges: 'holding or gaining capabilities',
  'parent-death': 'outliving its parent',
}

export interface Probe {
  layers: Layer[]
  /** Why this mode cannot be used here, or does not give what it promises. */
  fault?: string
}

/** Launches a process in `mode`, in a temporary folder under `dir`, and sees what it gets away with. */
export async function probe(mode: SandboxMode, dir: string, native?: NativeLauncher): Promise<Probe> {
  if (mode === 'kernel' && !(process.platform === 'linux' && ['x64', 'arm64'].includes(process.arch))) {
    return { layers: [], fault: `it needs Linux on x64 or arm64, and this is ${process.platform} on ${process.arch}` }
  }
  const folder = newTempPath(await realpath(dir))
  await mkdir(folder, { mode: 0o700 })
  const home = new Home(join(folder, 'home'))
  try {
    const canary = join(folder, 'canary')
    writeFileSync(canary, '')
    const script = { files: [childFile('probe.cjs')], args: [canary, String(OVER_THE_CAP_BYTES)] }
    const command =
      mode === 'kernel' ? kernelCommand(PROFILE, home, script, undefined, native) : basicCommand(PROFILE, home, script)
    const { lines, stderr } = await run(mode, home, command)
    if (!lines[0]?.startsWith('{'))
      return { layers: [], fault: stderr.trim().slice(-500) || 'the probe gave no answer' }
    const refused = { ...JSON.parse(lines[0]), 'parent-death': mode === 'kernel' && lines.length === 1 }
    const layers = Object.entries(LAYERS).map(([name, act]) => {
      const active = refused[name] === true
      return { name, active, detail: `${active ? 'Stops' : 'Does not stop'} ${act}` }
    })
    const missing = layers.filter(({ active }) => !active).map(({ name }) => name)
    return {
      layers,
      fault: mode === 'kernel' && missing.length > 0 ? `no protection for: ${missing.join(', ')}` : undefined,
    }
  } finally {
    await home.remove()
    await rm(folder, { recursive: true, force: true })
  }
}

async function run(
  mode: SandboxMode,
  home: Home,
  { file, args, env }: Command,
): Promise<{ lines: string[]; stderr: string }> {
  const fd = home.markerFd as 3
  const options = {
    cwd: home.appDir,
    env,
    extendEnv: false,
    stdio: ['ignore', 'pipe', 'pipe', fd, fd],
    reject: false,
    timeout: PROBE_MS,
  } satisfies Options
  // Under a shell, so that the probe has a parent that can be killed.
  const parent =
    mode === 'kernel'
      ? execa('/bin/sh', ['-c', '"$@" & wait', 'sh', file, ...args], options)
      : execa(file, args, options)
  parent.stdout.once('data', () => parent.kill('SIGKILL'))
  const { stdout, stderr, originalMessage } = await parent
  return { lines: stdout.split('\n'), stderr: stderr || (originalMessage ?? '') }
}
