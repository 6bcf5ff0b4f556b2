import { format } from 'node:util'
import { LEVEL_PREFIX } from '../protocol/messages.js'

interface PipeStream {
  _handle?: { setBlocking?(blocking: boolean): void }
}

export function installOutput(): void {
  for (const stream of [process.stdout, process.stderr]) {
    // Otherwise lines wait in this process when the pipe is full, count as its memory and are lost in a kill.
    ;(stream as PipeStream)._handle?.setBlocking?.(true)
  }
  for (const [level, stream] of [
    ['debug', process.stdout],
    ['warn', process.stderr],
  ] as const) {
    const prefix = LEVEL_PREFIX[level]
    console[level] = (...values: unknown[]): void => {
      stream.write(`${prefix}${format(...values).replaceAll('\n', `\n${prefix}`)}\n`)
    }
  }
}
