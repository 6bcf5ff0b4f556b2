// A flood of promises or immediates spends most of its time inside Node, where the stack that a kill fetches shows none
// of the plugin's code. The plugin's line is on the stack whenever it makes one of them, so it is noted there.
import { writeSync } from 'node:fs'
import { MARKER_FD } from '../../protocol/frames.js'
import { MARKER_BYTES, MAX_SAMPLE_BYTES } from '../../protocol/marker.js'

const LONG_STRETCH_MS = 5
const SAMPLE_EVERY_MS = 100
const PLUGIN_FRAME = /^ +at (?!.*(?:[( ]node:|runtime\.cjs:)).*:\d+\)?$/gm

const now = performance.now.bind(performance)
let sampledAt = 0
let sampledStretch = 0

export function sampleStack(stretch: number, stretchBeganAt: number, exchangeId: number): void {
  const time = now()
  const newLongStretch = stretch !== sampledStretch && time - stretchBeganAt > LONG_STRETCH_MS
  if (!newLongStretch && time - sampledAt < SAMPLE_EVERY_MS) return
  noteStack(stretch, exchangeId)
}

/** False if none of the plugin's code is on the stack. */
export function noteStack(stretch: number, exchangeId: number): boolean {
  if (!writeSample(new Error(), stretch, exchangeId)) return false
  sampledAt = now()
  sampledStretch = stretch
  return true
}

/** As `noteStack`, for the stack on which `error` was made. */
export function writeSample(error: Error, stretch: number, exchangeId: number): boolean {
  try {
    const frames = error.stack?.match(PLUGIN_FRAME)
    if (!frames) return false
    const text = Buffer.from(`${stretch} ${exchangeId}\n${frames.join('\n')}\0`)
    writeSync(MARKER_FD, text, 0, Math.min(text.length, MAX_SAMPLE_BYTES), MARKER_BYTES)
    return true
  } catch {
    // The plugin has its own `Error.prepareStackTrace`, and a throw in an async hook would end the process.
    return false
  }
}
