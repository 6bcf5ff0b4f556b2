import type { Writable } from 'node:stream'
import { execa } from 'execa'

/** Each line lists the processes that exist; a launcher leads no group yet. When its input ends, the host is gone. */
const SCRIPT = 'while read -r line; do alive=$line; done; for id in $alive; do kill -s KILL -- "-$id" "$id"; done'

/**
 * Kills every plugin process with its group, and the host's helpers, if the host dies without doing so. The
 * parent-death signal covers only a direct child in kernel mode, and not before the launcher has set it: one that is
 * paused then would stay for ever. On Windows, children end with their parent's job object.
 */
export class Reaper {
  private readonly groups = new Set<number>()
  private shell: { input: Writable; ended: Promise<unknown> } | undefined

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
    if (this.shell === undefined) {
      const stdio = ['pipe', 'ignore', 'ignore'] as const
      const subprocess = execa('/bin/sh', ['-c', SCRIPT], { stdio, detached: true, extendEnv: false, reject: false })
      const shell = { input: subprocess.stdin.on('error', () => {}), ended: subprocess }
      this.shell = shell
      void subprocess.then(() => {
        if (this.shell === shell) this.shell = undefined
      })
    }
    this.shell.input.write(`${[...this.groups].join(' ')}\n`)
  }
}
