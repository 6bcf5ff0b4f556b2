import { join } from 'node:path'
import { removeLater, removeNowOrLater } from '../util/remove-later.js'
import { Semaphore } from '../util/semaphore.js'
import { newTempPath } from '../util/temp-folder.js'
import { basicCommand } from './basic-command.js'
import { kernelCommand } from './kernel/command.js'
import type { NativeLauncher } from './kernel/native-launcher.js'
import { BOOT_FILE, RUNTIME_FILE } from './node-command.js'
import { Child } from './process/child.js'
import { removeCodeCache, writeCodeCache } from './process/code-cache.js'
import { Home } from './process/home.js'
import { Reaper } from './process/reaper.js'
import { enlargeWhenBusy } from './process/send-buffer.js'
import { planWritable } from './process/writable-plan.js'
import type { Profile } from './profile.js'
import type { SandboxInfo } from './self-test/choose-mode.js'
import { type SandboxWish, selfTest } from './self-test/self-test.js'

/** Each bundle that is being linked for its writable folders takes a little of every turn of the host's event loop. */
const MAX_FILLING = 4
const MAX_WAITING = 4096

/** The bundle of a process that is not blank. */
export interface Bundle {
  folder: string
  /** As in the manifest. */
  writable: string[]
  /** Relative to `folder`, and known to be inside it. */
  extraCaFile?: string
}

/** Launches confined plugin processes, each with a folder of its own under `runDir`. */
export class Sandbox {
  readonly info: SandboxInfo
  private readonly runDir: string
  private readonly native: NativeLauncher | undefined
  private readonly codeCache: string | undefined
  private readonly reaper = new Reaper()
  private readonly filling = new Semaphore(MAX_FILLING, MAX_WAITING, 'Too many processes are waiting to start.')

  static async open(runDir: string, wish: SandboxWish): Promise<Sandbox> {
    const compiling = writeCodeCache(runDir)
    try {
      const { info, native } = await selfTest(wish, runDir)
      return new Sandbox(runDir, info, native, await compiling)
    } catch (error) {
      await removeCodeCache(await compiling)
      throw error
    }
  }

  private constructor(runDir: string, info: SandboxInfo, native?: NativeLauncher, codeCache?: string) {
    this.codeCache = codeCache
    this.native = native
    this.runDir = runDir
    this.info = info
  }

  /** `turn` is awaited when the process's files are ready, since copying writable folders can take a while. */
  async launch(profile: Profile, bundle?: Bundle, turn?: () => Promise<void>): Promise<Child> {
    const root = newTempPath(this.runDir)
    const inKernel = this.info.mode === 'kernel'
    let home: Home | undefined
    try {
      if (bundle?.writable.length) {
        const release = await this.filling.take()
        try {
          const plan = await planWritable(bundle.folder, bundle.writable, profile.scratchMb)
          home = new Home(root)
          await home.fillWritable(bundle.folder, plan)
        } finally {
          release()
        }
      }
      await turn?.()
      home ??= new Home(root, bundle?.folder)
      home.extraCaFile = bundle?.extraCaFile && join(home.appDir, bundle.extraCaFile)
      const script = { files: [BOOT_FILE, RUNTIME_FILE, ...(this.codeCache ? [this.codeCache] : [])] }
      const command = inKernel
        ? kernelCommand(profile, home, script, process.pid, this.native)
        : basicCommand(profile, home, script)
      const child = await Child.spawn(command, home)
      if (inKernel) enlargeWhenBusy(child.channel)
      this.reaper.guard(child.pid, child.exited)
      return child
    } catch (error) {
      await (home?.remove().catch((cause: unknown) => removeLater(root, cause)) ?? removeNowOrLater(root))
      throw error
    }
  }

  /** Keeps a helper of the host's own from outliving it. `ended` settles when that is gone. */
  readonly guard = (pid: number, ended: Promise<unknown>): void => this.reaper.guard(pid, ended)

  async close(): Promise<void> {
    await Promise.all([this.reaper.close(), removeCodeCache(this.codeCache)])
  }
}
