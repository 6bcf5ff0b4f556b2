import { asVariable, type OwnFolders } from './own-folders.js'

interface Spawning {
  spawn(options: { detached?: boolean; args?: string[]; envPairs?: string[] }): unknown
}

/**
 * Keeps child processes in this one's process group, so that they end with it where the kernel does not see to that.
 * A forked Node inherits this preload, and is told of the folders.
 */
export function adaptChildren(folders: OwnFolders): void {
  const prototype = process.getBuiltinModule('node:child_process').ChildProcess.prototype as unknown as Spawning
  const { spawn } = prototype
  prototype.spawn = function (options): unknown {
    const forked = options.args?.includes(`--require=${__filename}`)
    const envPairs = forked ? [...(options.envPairs ?? []), asVariable(folders)] : options.envPairs
    return spawn.call(this, { ...options, envPairs, detached: false })
  }
}
