// Tells the host why this process is about to end, and at which line. It adds no listener to `process`: libraries
// count those to decide whether to exit, and a plugin may remove them all.
import { Frame } from '../../protocol/frames.js'
import type { ThrownError } from '../../protocol/messages.js'
import { writer } from '../channel.js'
import { exchangeIdOf, runningExchangeId } from '../requests/marker.js'
import { silenceStreamOf } from './abandoned-streams.js'
import { causedByHangUp } from './hang-ups.js'
import { describeThrown } from './thrown.js'

interface Internals {
  /** Node calls this for every uncaught error. It runs the plugin's listeners, and gives false if there are none. */
  _fatalException(error: unknown, fromPromise: boolean): boolean
  reallyExit(code: number): never
}

type Emit = (this: unknown, event: string | symbol, ...args: unknown[]) => boolean

interface Uncaught {
  error: unknown
  exchangeId: number
}

/** Node's exit code when an `uncaughtException` listener throws. */
const LISTENER_FAILED = 7

const internals = process as unknown as Internals
const exit = process.exit.bind(process)
const reallyExit = internals.reallyExit.bind(process)
let reported = false
/** The error that the plugin's listeners are being told of. */
let current: Uncaught | undefined
/** A rejection that had no listener. Node raises it next, wrapped if it is no Error, and without its promise. */
let unheard: Uncaught | undefined

export function reportFatalErrors(): void {
  watchUncaughtErrors()
  watchProcessEvents()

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

function watchUncaughtErrors(): void {
  const handle = internals._fatalException
  internals._fatalException = (error, fromPromise): boolean => {
    const uncaught = (fromPromise && unheard) || { error, exchangeId: runningExchangeId() }
    unheard = undefined
    current = uncaught
    try {
      // Node would go on to print the error, which would push the plugin's own lines out of the event's `logTail`.
      return handle(error, fromPromise) || reallyExit(Number(process.exitCode ?? 1))
    } catch (thrown) {
      reportCrash({ ...uncaught, error: thrown })
      return reallyExit(LISTENER_FAILED)
    } finally {
      current = undefined
    }
  }
}

/** On the prototype of `process`, so that it stays beneath a library that replaces `process.emit`. */
function watchProcessEvents(): void {
  const prototype: object = Object.getPrototypeOf(process)
  // `node:domain` replaces the inherited `emit` when it is loaded, so that is looked up for each event.
  const inherited: { emit: Emit } = Object.getPrototypeOf(prototype)
  const emit: Emit = function (event, ...args) {
    const pass = (): boolean => inherited.emit.call(this, event, ...args)
    switch (event) {
      case 'unhandledRejection':
        return onRejection({ error: args[0], exchangeId: exchangeIdOf(Object(args[1])) }, pass)
      case 'uncaughtExceptionMonitor':
        return (current !== undefined && isIgnored(current)) || pass()
      case 'uncaughtException':
        return current ? onException(current, pass) : pass()
      case 'exit':
        reportExit(`process.exit(${args[0]}) was called`)
        return pass()
      default:
        return inherited.emit.call(this, event, ...args)
    }
  }
  Object.defineProperty(prototype, 'emit', { value: emit, writable: true, configurable: true })
}

function onRejection(rejection: Uncaught, tellListeners: () => boolean): boolean {
  if (isIgnored(rejection)) return true
  const outer = current
  current = rejection
  try {
    const heard = tellListeners()
    unheard = heard ? undefined : rejection
    return heard
  } finally {
    current = outer
  }
}

function onException(uncaught: Uncaught, tellListeners: () => boolean): boolean {
  if (isIgnored(uncaught) || tellListeners()) return true
  // Now, because the `exit` listeners run next, and one of them may never return.
  reportCrash(uncaught)
  return false
}

/** Listeners do not hear of such an error either, since most of them log it and exit. */
function isIgnored({ error, exchangeId }: Uncaught): boolean {
  if (!causedByHangUp(error, exchangeId)) return false
  silenceStreamOf(error)
  return true
}

function reportCrash({ error, exchangeId }: Uncaught): void {
  report(exchangeId, describeThrown(error))
  reported = true
}

/** When a listener ends the process over an error, that error's line and request are the ones to name. */
function reportExit(message: string): void {
  const here = { ...describeThrown(new Error(message)), name: 'Exit' }
  if (current === undefined) {
    report(runningExchangeId(), here)
    return
  }
  const cause = describeThrown(current.error)
  report(current.exchangeId, {
    ...cause,
    name: 'Exit',
    message: `${message} after an uncaught ${cause.name}: ${cause.message}`,
    stack: cause.stack ?? here.stack,
  })
}

function report(exchangeId: number, error: ThrownError): void {
  if (reported) return
  writer.json(Frame.FatalError, exchangeId, error)
  writer.flush()
}
