interface Spawning {
  spawn(options: { detached?: boolean }): unknown
}

/** Keeps child processes in this one's process group, so that they end with it where the kernel does not see to that. */
export function keepChildrenAttached(): void {
  const prototype = process.getBuiltinModule('node:child_process').ChildProcess.prototype as unknown as Spawning
  const { spawn } = prototype
  prototype.spawn = function (options): unknown {
    return spawn.call(this, { ...options, detached: false })
  }
}
