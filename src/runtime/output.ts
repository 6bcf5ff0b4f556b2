import { writeSync } from 'node:fs'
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
  console.log = console.info = printer(process.stdout, '')
  console.debug = printer(process.stdout, LEVEL_PREFIX.debug)
  console.warn = printer(process.stderr, LEVEL_PREFIX.warn)
  console.error = printer(process.stderr, '')
}

/** Node prints ten frames of a stuck stack, and its own console and streams would fill them all. */
function printer(stream: NodeJS.WriteStream & { fd: number }, prefix: string): (...values: unknown[]) => void {
  return (...values) => {
    const bytes = Buffer.from(`${prefix}${format(...values).replaceAll('\n', `\n${prefix}`)}\n`)
    let written = 0
    try {
      while (written < bytes.length) written += writeSync(stream.fd, bytes, written)
    } catch {
      stream.write(bytes.subarray(written))
    }
  }
}
