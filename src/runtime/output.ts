// Sends all that the plugin prints through descriptor 1, each write marked with its level, so that the host reads it in
// the order in which it was printed. Descriptor 2 is left to Node's own reports and to writers that go around this file.
import fs from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import { format } from 'node:util'
import type { LogLevel } from '../contract/events.js'
import { LEVEL_PREFIX } from '../protocol/messages.js'

interface PipeStream {
  _handle?: { setBlocking?(blocking: boolean): void }
}

type Chunk = { chunk: string | Uint8Array; encoding: BufferEncoding }

const PREFIX_BYTES = 2
const GROUP_INDENT = '  '
/** The console's other methods print through these, or straight to stdout. */
const LEVELS = { log: 'info', info: 'info', debug: 'debug', warn: 'warn', error: 'error' } as const

const { writeSync } = fs
const { stdout, stderr } = process
const queueOnStdout = stdout.write.bind(stdout)
const reused = Buffer.allocUnsafeSlow(4096)
let indent = ''

export function installOutput(): void {
  for (const stream of [stdout, stderr]) {
    // Otherwise lines wait in this process when the pipe is full, count as its memory and are lost in a kill.
    ;(stream as PipeStream)._handle?.setBlocking?.(true)
  }
  for (const [name, level] of Object.entries(LEVELS)) replacePrinter(name as keyof typeof LEVELS, level)
  followGroups()
  redirectStderr()
  redirectWriteSync()
}

/** Node prints ten frames of a stuck stack, and its own console and streams would fill them all. */
function replacePrinter(name: keyof typeof LEVELS, level: LogLevel): void {
  const native = console[name]
  const stream = level === 'warn' || level === 'error' ? stderr : stdout
  const { write } = stream
  const printer = (...values: unknown[]): void => {
    // The plugin has replaced `write` to capture or filter what is printed.
    if (stream.write !== write) return void native(...values)
    const text = format(...values)
    print(level, `${indent === '' ? text : indent + text.replaceAll('\n', `\n${indent}`)}\n`)
  }
  console[name] = Object.defineProperty(printer, 'name', { value: name })
}

/** Node keeps its own indentation private, and still needs it for `console.dir`. */
function followGroups(): void {
  for (const name of ['group', 'groupCollapsed', 'groupEnd'] as const) {
    const native = console[name]
    const follower = (...label: unknown[]): void => {
      native(...label)
      indent = name === 'groupEnd' ? indent.slice(GROUP_INDENT.length) : indent + GROUP_INDENT
    }
    console[name] = Object.defineProperty(follower, 'name', { value: name })
  }
}

function redirectStderr(): void {
  stderr._write = (chunk: Chunk['chunk'], encoding, done): void => {
    print('error', chunk, encoding)
    done()
  }
  stderr._writev = (chunks: Chunk[], done): void => {
    for (const { chunk, encoding } of chunks) print('error', chunk, encoding)
    done()
  }
}

/** Loggers such as pino write to the descriptor with this call. Its forms that give a part of a buffer are left alone. */
function redirectWriteSync(): void {
  fs.writeSync = function redirected(...args: unknown[]): number {
    const [fd, chunk, position, encoding] = args
    const whole = typeof chunk === 'string' ? position == null : chunk instanceof Uint8Array && args.length === 2
    if (fd !== stderr.fd || !whole) return Reflect.apply(writeSync, fs, args)
    return print('error', chunk as Chunk['chunk'], (encoding ?? undefined) as BufferEncoding | undefined)
  }
  syncBuiltinESMExports()
}

/** Gives the number of bytes in `chunk`. It calls few functions, to leave room for the plugin's in those ten frames. */
function print(level: LogLevel, chunk: string | Uint8Array, encoding: BufferEncoding = 'utf8'): number {
  const room = (typeof chunk === 'string' ? Buffer.byteLength(chunk, encoding) : chunk.length) + 2 * PREFIX_BYTES
  const bytes = room <= reused.length ? reused : Buffer.allocUnsafeSlow(room)
  const size = typeof chunk === 'string' ? bytes.write(chunk, PREFIX_BYTES, encoding) : chunk.length
  if (typeof chunk !== 'string') bytes.set(chunk, PREFIX_BYTES)
  const end = size + 2 * PREFIX_BYTES
  bytes[0] = bytes[end - 2] = LEVEL_PREFIX.escape
  bytes[1] = LEVEL_PREFIX[level]
  bytes[end - 1] = LEVEL_PREFIX.info
  let written = 0
  try {
    while (written < end) written += writeSync(stdout.fd, bytes, written, end - written)
  } catch {
    queueOnStdout(new Uint8Array(bytes.subarray(written, end)))
  }
  return size
}
