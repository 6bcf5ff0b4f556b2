import { mkdirSync, realpathSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { Child } from './child.js'
import { Home } from './home.js'
import { nodeFlags, processEnv, RUNTIME_FILE } from './node-command.js'
import type { Profile } from './profile.js'

/** Launches plugin processes, each with a folder of its own under `runDir`. */
export class Sandbox {
  private readonly runDir: string
  private launched = 0

  constructor(runDir: string) {
    rmSync(runDir, { recursive: true, force: true })
    mkdirSync(runDir, { recursive: true, mode: 0o700 })
    this.runDir = realpathSync(runDir)
  }

  async launch(profile: Profile, bundleDir?: string): Promise<Child> {
    const home = new Home(join(this.runDir, String(++this.launched)), bundleDir)
    try {
      const args = [...nodeFlags(profile), RUNTIME_FILE]
      const env = processEnv(profile, home)
      return await Child.spawn({ args, env, pinsGroup: false, mayHaveChildren: profile.subprocess }, home)
    } catch (error) {
      await home.remove()
      throw error
    }
  }
}
