// Tells the host why this process is about to end, and at which line.
import { Frame } from '../../protocol/frames.js'
import { writer } from '../channel.js'
import { exchangeIdOf, runningExchangeId } from '../requests/marker.js'
import { describeThrown } from './thrown.js'

const exit = process.exit.bind(process)
let reported = false

export function reportFatalErrors(): void {
  // A plugin that listens for these itself keeps Node's usual behaviour: it lives on.
  process.on('uncaughtException', (error) => {
    if (process.listenerCount('uncaughtException') === 1) die(error, runningExchangeId())
  })
  process.on('unhandledRejection', (reason, promise) => {
    if (process.listenerCount('unhandledRejection') > 1) return
    if (process.listenerCount('uncaughtException') > 1) throw reason
    die(reason, exchangeIdOf(promise))
  })
  process.on('exit', (code) => reportExit(`process.exit(${code}) was called`))

  const { abort, kill } = process
  process.abort = (): never => {
    reportExit('process.abort() was called')
    return abort()
  }
  process.kill = (pid: number, signal?: string | number): true => {
    if (pid === process.pid && signal !== 0) reportExit(`The plugin sent itself ${signal ?? 'SIGTERM'}`)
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
  reported = true
  writer.flush()
  return exit(code)
}

function die(error: unknown, exchangeId: number): never {
  writer.json(Frame.FatalError, exchangeId, describeThrown(error))
  return exitQuietly(1)
}

function reportExit(message: string): void {
  if (reported) return
  writer.json(Frame.FatalError, runningExchangeId(), { ...describeThrown(new Error(message)), name: 'Exit' })
  writer.flush()
}
