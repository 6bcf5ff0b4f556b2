// Sends all that the plugin prints through descriptor 1, each write marked with its level, so that the host reads it in
// the order in which it was printed. Descriptor 2 is left to Node's own reports and to writers that go around this file.
import fs from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import { format } from 'node:util'
import type { LogLevel } from '../contract/events.js'
import { LEVEL_PREFIX } from '../protocol/messages.js'
import { privateBytes, privateConcat } from './private-buffers.js'

interface PipeStream {
  _handle?: { setBlocking?(blocking: boolean): void }
}

type Chunk = { chunk: string | Uint8Array; encoding: BufferEncoding }

const { writeSync } = fs
const { stdout, stderr } = process
const queueOnStdout = stdout.write.bind(stdout)
const BACK_TO_INFO = prefixOf('info')

export function installOutput(): void {
  for (const stream of [stdout, stderr]) {
    // Otherwise lines wait in this process when the pipe is full, count as its memory and are lost in a kill.
    ;(stream as PipeStream)._handle?.setBlocking?.(true)
  }
  console.log = console.info = printer('info')
  console.debug = printer('debug')
  console.warn = printer('warn')
  console.error = printer('error')
  redirectStderr()
  redirectWriteSync()
}

/** Node prints ten frames of a stuck stack, and its own console and streams would fill them all. */
function printer(level: LogLevel): (...values: unknown[]) => void {
  return (...values) => print(level, privateBytes(`${format(...values)}\n`))
}

function redirectStderr(): void {
  stderr._write = (chunk: Chunk['chunk'], encoding, done): void => {
    print('error', bytesOf({ chunk, encoding }))
    done()
  }
  stderr._writev = (chunks: Chunk[], done): void => {
    print('error', privateConcat(chunks.map(bytesOf)))
    done()
  }
}

/** Loggers such as pino write to the descriptor with this call. Its forms that give a part of a buffer are left alone. */
function redirectWriteSync(): void {
  fs.writeSync = function redirected(...args: unknown[]): number {
    const [fd, chunk, position, encoding = 'utf8'] = args
    const whole = typeof chunk === 'string' ? position == null : chunk instanceof Uint8Array && args.length === 2
    if (fd !== stderr.fd || !whole) return Reflect.apply(writeSync, fs, args)
    const bytes = bytesOf({ chunk, encoding } as Chunk)
    print('error', bytes)
    return bytes.length
  }
  syncBuiltinESMExports()
}

function print(level: LogLevel, text: Uint8Array): void {
  const bytes = level === 'info' ? text : privateConcat([prefixOf(level), text, BACK_TO_INFO])
  let written = 0
  try {
    while (written < bytes.length) written += writeSync(stdout.fd, bytes, written)
  } catch {
    queueOnStdout(bytes.subarray(written))
  }
}

function prefixOf(level: LogLevel): Uint8Array {
  return Uint8Array.of(LEVEL_PREFIX.escape, LEVEL_PREFIX[level])
}

function bytesOf({ chunk, encoding }: Chunk): Uint8Array {
  return typeof chunk === 'string' ? privateBytes(chunk, encoding) : chunk
}
