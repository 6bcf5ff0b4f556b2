import type { Writable } from 'node:stream'
import { spawnProcess } from '../../util/spawn-process.js'

/** Each line lists the processes that exist; a launcher leads no group yet. When its input ends, the host is gone. */
const SCRIPT = 'while read -r line; do alive=$line; done; for id in $alive; do kill -s KILL -- "-$id" "$id"; done'

interface Shell {
  input: Writable
  ended: Promise<unknown>
}

/**
 * Kills every plugin process with its group, and the host's helpers, if the host dies without doing so. The
 * parent-death signal covers only a direct child in kernel mode, and not before the launcher has set it: one that is
 * paused then would stay for ever. On Windows, children end with their parent's job object.
 */
export class Reaper {
  private readonly groups = new Set<number>()
  private shell: Shell | undefined

  /** `ended` settles when the group has been killed in the ordinary way. */
  guard(group: number, ended: Promise<unknown>): void {
    if (process.platform === 'win32') return
    this.groups.add(group)
    this.publish()
    void ended.then(() => {
      this.groups.delete(group)
      if (this.shell) this.publish()
    })
  }

  async close(): Promise<void> {
    const { shell } = this
    this.shell = undefined
    shell?.input.end()
    await shell?.ended
  }

  private publish(): void {
    this.shell ??= this.startShell()
    this.shell?.input.write(`${[...this.groups].join(' ')}\n`)
  }

  /** Undefined when the host is short of something. The next process that is guarded brings another try. */
  private startShell(): Shell | undefined {
    try {
      const child = spawnProcess('/bin/sh', ['-c', SCRIPT], {
        stdio: ['pipe', 'ignore', 'ignore'],
        detached: true,
        env: {},
      })
      if (child.pid === undefined || !child.stdin) return undefined
      const shell = {
        input: child.stdin.on('error', () => {}),
        ended: new Promise((resolve) => child.once('exit', resolve)),
      }
      void shell.ended.then(() => {
        if (this.shell === shell) this.shell = undefined
      })
      return shell
    } catch {
      return undefined
    }
  }
}
