// Tells the host why this process is about to end, and at which line.
import { Frame } from '../../protocol/frames.js'
import { writer } from '../channel.js'
import { currentOwner, ownerOf } from '../requests/marker.js'
import { describeThrown } from './thrown.js'

const exit = process.exit.bind(process)
let spoken = false

export function installLastWords(): void {
  // A plugin that listens for these itself keeps Node's usual behaviour: it lives on.
  process.on('uncaughtException', (error) => {
    if (process.listenerCount('uncaughtException') === 1) die(error, currentOwner())
  })
  process.on('unhandledRejection', (reason, promise) => {
    if (process.listenerCount('unhandledRejection') > 1) return
    if (process.listenerCount('uncaughtException') > 1) throw reason
    die(reason, ownerOf(promise))
  })
  process.on('exit', (code) => announce(`process.exit(${code}) was called`))

  const { abort, kill } = process
  process.abort = (): never => {
    announce('process.abort() was called')
    return abort()
  }
  process.kill = (pid: number, signal?: string | number): true => {
    if (pid === process.pid && signal !== 0) announce(`The plugin sent itself ${signal ?? 'SIGTERM'}`)
    return kill.call(process, pid, signal)
  }

  // The host gets the stack of a stuck process through Node's own SIGINT handler, which a listener would replace.
  for (const listener of (process as NodeJS.EventEmitter).listeners('newListener') as ((name: string) => void)[]) {
    process.removeListener('newListener', listener)
    process.on('newListener', (name: string | symbol) => {
      if (typeof name === 'string' && name !== 'SIGINT') listener(name)
    })
  }
}

export function exitQuietly(code: number): never {
  spoken = true
  writer.flush()
  return exit(code)
}

function die(error: unknown, owner: number): never {
  writer.json(Frame.LastWords, owner, describeThrown(error))
  return exitQuietly(1)
}

function announce(message: string): void {
  if (spoken) return
  writer.json(Frame.LastWords, currentOwner(), { ...describeThrown(new Error(message)), name: 'Exit' })
  writer.flush()
}
