import { once } from 'node:events'
import { existsSync } from 'node:fs'
import type { Socket } from 'node:net'
import { delimiter, join } from 'node:path'
import type { Readable } from 'node:stream'
import treeKill from 'tree-kill'
import { removeLater } from '../../util/remove-later.js'
import { spawnProcess } from '../../util/spawn-process.js'
import { CAN_MEASURE, readStat } from '../measure/usage.js'
import type { Home } from './home.js'

export interface Exit {
  exitCode: number | null
  signal: string | null
}

export interface Command {
  file: string
  args: string[]
  env: Record<string, string>
  /** The kernel keeps every descendant in the process's group, which the command creates itself. */
  pinsGroup: boolean
  mayHaveChildren: boolean
}

/** One operating-system process, its descendants and its files. */
export class Child {
  readonly pid: number
  readonly home: Home
  readonly channel: Socket
  readonly stdout: Readable
  readonly stderr: Readable
  /** Settles when the process itself has ended, whether or not a descendant still holds its pipes. */
  readonly exited: Promise<Exit>
  readonly mayHaveChildren: boolean
  private readonly walksTree: boolean
  private alive = true

  /** Throws when the process cannot be created. */
  static async spawn(command: Command, home: Home): Promise<Child> {
    const subprocess = spawnProcess(command.file, command.args, {
      // Not the bundle's folder yet: Node would remember that it has no package.json.
      cwd: home.root,
      env: command.env,
      stdio: ['ignore', 'pipe', 'pipe', 'pipe', home.markerFd],
      detached: !command.pinsGroup && process.platform !== 'win32',
      windowsHide: true,
    })
    if (subprocess.pid === undefined) throw (await once(subprocess, 'error'))[0]
    const exited = new Promise<Exit>((resolve) => {
      subprocess.once('exit', (exitCode, signal) => resolve({ exitCode, signal }))
    })
    return new Child(subprocess.pid, subprocess.stdio as unknown as Pipes, exited, home, command)
  }

  private constructor(pid: number, pipes: Pipes, exited: Promise<Exit>, home: Home, command: Command) {
    this.pid = pid
    this.home = home
    this.stdout = pipes[1]
    this.stderr = pipes[2]
    this.channel = pipes[3]
    for (const pipe of [this.stdout, this.stderr, this.channel]) pipe.on('error', () => {})
    ignoreWriteErrors(this.channel)
    this.mayHaveChildren = command.mayHaveChildren
    this.walksTree = command.mayHaveChildren && !command.pinsGroup && canWalkTree()
    this.exited = exited.then((exit) => {
      this.alive = false
      send(-pid, 'SIGKILL')
      return exit
    })
  }

  /** Asks the system, since the news of an exit takes a turn of the event loop to arrive. No answer is not an exit. */
  get running(): boolean {
    return this.alive && (!CAN_MEASURE || readStat(this.pid)?.zombie !== true)
  }

  signal(signal: NodeJS.Signals): void {
    if (this.alive) send(this.pid, signal)
  }

  /** Ends the process and its descendants. Calling it again is harmless. */
  async kill(): Promise<Exit> {
    if (this.alive && this.walksTree) {
      // Stopped first, so that it starts no more children while the tree is listed.
      if (process.platform !== 'win32') this.signal('SIGSTOP')
      await new Promise((resolve) => treeKill(this.pid, 'SIGKILL', resolve))
    }
    if (this.alive) send(-this.pid, 'SIGKILL')
    this.signal('SIGKILL')
    return this.exited
  }

  /** Call once, after the exit. */
  async dispose(): Promise<void> {
    for (const pipe of [this.stdout, this.stderr, this.channel]) pipe.destroy()
    await this.home.remove().catch((error: unknown) => removeLater(this.home.root, error))
  }
}

type Pipes = [unknown, Readable, Readable, Socket]

/** A failed write would destroy the socket, and with it the unread last frames of a process that has just ended. */
function ignoreWriteErrors(socket: Socket): void {
  const write = socket._write.bind(socket)
  const writev = socket._writev?.bind(socket)
  socket._write = (chunk, encoding, done): void => write(chunk, encoding, () => done())
  if (writev) socket._writev = (chunks, done): void => writev(chunks, () => done())
}

function send(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(pid, signal)
  } catch {
    // It is gone already.
  }
}

/** tree-kill throws where nothing can catch it when the program that it runs is missing. */
function canWalkTree(): boolean {
  if (process.platform === 'win32') return true
  const program = process.platform === 'darwin' ? 'pgrep' : 'ps'
  return (process.env.PATH ?? '').split(delimiter).some((folder) => existsSync(join(folder, program)))
}
