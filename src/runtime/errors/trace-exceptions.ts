// Reports every throw, caught or not, by having V8's debugger pause on it.
import type { Debugger, Runtime, Session } from 'node:inspector'
import { Frame } from '../../protocol/frames.js'
import type { ThrownError } from '../../protocol/messages.js'
import { writer } from '../channel.js'
import { runningExchangeId } from '../requests/marker.js'

const WINDOW_MS = 1000
const MAX_REPORTS = 20
/** A pause takes time for each frame on the stack, whether it is reported or not. */
const MAX_PAUSED_FRAMES = 4000
const FRAMES_PER_PAUSE = 20
const SHOWN_FRAMES = 24
const RUNTIME_URL = /\/dist\/child\/runtime\.cjs$/
const PRELOAD_URL = /\/dist\/child\/preload\.cjs$/

const startTimer = setTimeout

export function traceExceptions(): void {
  try {
    const session = new (process.getBuiltinModule('node:inspector').Session)()
    session.connect()
    watch(session)
  } catch (error) {
    const cause = (error as NodeJS.ErrnoException).code ?? 'no inspector'
    console.warn(
      `traceExceptions is on, but this process may not use Node's inspector (${cause}), so caught exceptions are not reported. Use the kernel sandbox, or a Node that has --allow-inspector.`,
    )
  }
}

function watch(session: Session): void {
  const urls = new Map<string, string>()
  let window: { reports: number; frames: number } | undefined
  const pauseOn = (state: 'all' | 'none'): void => session.post('Debugger.setPauseOnExceptions', { state })

  session.on('Debugger.scriptParsed', ({ params }) => {
    if (/^(file:|node:|\/)/.test(params.url)) urls.set(params.scriptId, params.url)
  })
  session.on('Debugger.paused', ({ params }) => {
    try {
      if (window === undefined) {
        window = { reports: 0, frames: 0 }
        startTimer(() => {
          window = undefined
          pauseOn('all')
        }, WINDOW_MS).unref()
      }
      window.frames += FRAMES_PER_PAUSE + params.callFrames.length
      const thrown = describePause(params, urls)
      if (thrown) {
        window.reports++
        writer.json(Frame.Thrown, runningExchangeId(), thrown)
        // The code that threw may never yield.
        writer.flush()
      }
      if (window.reports >= MAX_REPORTS || window.frames >= MAX_PAUSED_FRAMES) pauseOn('none')
    } finally {
      // This also releases the remote objects of the pause.
      session.post('Debugger.resume')
    }
  })
  let failure: Error | null = null
  session.post('Debugger.enable', { maxScriptsCacheSize: 0 }, (error) => {
    failure = error
  })
  if (failure) throw failure
  // A `debugger` statement would pause too, and past the rate limit.
  session.post('Debugger.setBreakpointsActive', { active: false })
  pauseOn('all')
}

/** Undefined when the throw is not the plugin's. The stack is that of the throw, not of where the error was made. */
function describePause(pause: Debugger.PausedEventDataType, urls: Map<string, string>): ThrownError | undefined {
  if (pause.reason !== 'exception' && pause.reason !== 'promiseRejection') return undefined
  const frames = pause.callFrames.flatMap(({ functionName, location }) => {
    const url = urls.get(location.scriptId)
    return url ? [{ functionName, url, ...location }] : []
  })
  // The preload stands between the plugin and some calls of `fs`, and throws again what those have thrown.
  if (PRELOAD_URL.test(frames[0]?.url ?? '')) return undefined
  const first = frames.findIndex(({ url }) => !url.startsWith('node:') && !PRELOAD_URL.test(url))
  const site = frames[first]
  if (site === undefined || RUNTIME_URL.test(site.url)) return undefined
  const { name, message } = describeValue(pause.data as Runtime.RemoteObject | undefined)
  // The module loader throws and catches as it probes for files and formats.
  const loading = frames.slice(0, first).some(({ url }) => url.startsWith('node:internal/modules/'))
  if (loading && !message.startsWith('Cannot find module')) return undefined
  const lines = frames.slice(first, first + SHOWN_FRAMES).map(({ functionName, url, lineNumber, columnNumber = 0 }) => {
    const place = `${url}:${lineNumber + 1}:${columnNumber + 1}`
    return functionName ? `    at ${functionName.slice(0, 200)} (${place})` : `    at ${place}`
  })
  return { name, message, stack: lines.join('\n').slice(0, 8192), firstChance: true }
}

/** From the debugger's own description, since reading the value's properties could run the plugin's getters. */
function describeValue(value: Runtime.RemoteObject | undefined): { name: string; message: string } {
  const text = (value?.description ?? String(value?.value)).slice(0, 4096)
  if (value?.subtype !== 'error') return { name: 'Error', message: text }
  const [heading = ''] = text.split(/\n +at /, 1)
  const [, name = 'Error', message = heading] = /^([\w$]{1,200})(?: \[\w+\])?(?:: |$)(.*)$/s.exec(heading) ?? []
  return { name: name === 'Error' ? (value.className?.slice(0, 200) ?? name) : name, message }
}
