// Sends all that the plugin prints through descriptor 1, so that the host reads it in the order in which it was printed.
// Each write is marked with its level and its request. Descriptor 2 is left to Node's own reports and to writers that go
// around this file.
import fs from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import { format } from 'node:util'
import type { LogLevel } from '../contract/events.js'
import { EXCHANGE_DIGIT, LEVEL_PREFIX } from '../protocol/messages.js'
import { printingExchangeId } from './requests/marker.js'

interface PipeStream {
  _handle?: { setBlocking?(blocking: boolean): void }
}

type Chunk = { chunk: string | Uint8Array; encoding: BufferEncoding }

/** Six digits and two levels. */
const MAX_PREFIXES_BYTES = 16
const GROUP_INDENT = '  '
/** The console's other methods print through these, or straight to stdout. */
const LEVELS = { log: 'info', info: 'info', debug: 'debug', warn: 'warn', error: 'error' } as const

const { writeSync } = fs
const { stdout, stderr } = process
const queueOnStdout = stdout._write.bind(stdout)
const reused = Buffer.allocUnsafeSlow(4096)
let indent = ''

export function installOutput(): void {
  for (const stream of [stdout, stderr]) {
    // Otherwise lines wait in this process when the pipe is full, count as its memory and are lost in a kill.
    ;(stream as PipeStream)._handle?.setBlocking?.(true)
  }
  for (const [name, level] of Object.entries(LEVELS)) replacePrinter(name as keyof typeof LEVELS, level)
  followGroups()
  redirectStream(stdout, 'info')
  redirectStream(stderr, 'error')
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

function redirectStream(stream: NodeJS.WriteStream, level: LogLevel): void {
  stream._write = (chunk: Chunk['chunk'], encoding, done): void => {
    print(level, chunk, encoding)
    done()
  }
  stream._writev = (chunks: Chunk[], done): void => {
    for (const { chunk, encoding } of chunks) print(level, chunk, encoding)
    done()
  }
}

/** Loggers such as pino write to the descriptor with this call. Its forms that give a part of a buffer are left alone. */
function redirectWriteSync(): void {
  fs.writeSync = function redirected(...args: unknown[]): number {
    const [fd, chunk, position, encoding] = args
    const whole = typeof chunk === 'string' ? position == null : chunk instanceof Uint8Array && args.length === 2
    if ((fd !== stdout.fd && fd !== stderr.fd) || !whole) return Reflect.apply(writeSync, fs, args)
    const level = fd === stdout.fd ? 'info' : 'error'
    return print(level, chunk as Chunk['chunk'], (encoding ?? undefined) as BufferEncoding | undefined)
  }
  syncBuiltinESMExports()
}

/** Gives the number of bytes in `chunk`. It calls few functions, to leave room for the plugin's in those ten frames. */
function print(level: LogLevel, chunk: string | Uint8Array, encoding: BufferEncoding = 'utf8'): number {
  const room = (typeof chunk === 'string' ? Buffer.byteLength(chunk, encoding) : chunk.length) + MAX_PREFIXES_BYTES
  const bytes = room <= reused.length ? reused : Buffer.allocUnsafeSlow(room)
  const exchangeId = printingExchangeId()
  let end = 0
  for (let digit = Math.ceil((32 - Math.clz32(exchangeId)) / EXCHANGE_DIGIT.bits) - 1; digit >= 0; digit--) {
    bytes[end++] = LEVEL_PREFIX.escape
    bytes[end++] = EXCHANGE_DIGIT.zero + ((exchangeId >>> (digit * EXCHANGE_DIGIT.bits)) % 2 ** EXCHANGE_DIGIT.bits)
  }
  bytes[end++] = LEVEL_PREFIX.escape
  bytes[end++] = LEVEL_PREFIX[level]
  const size = typeof chunk === 'string' ? bytes.write(chunk, end, encoding) : chunk.length
  if (typeof chunk !== 'string') bytes.set(chunk, end)
  end += size
  bytes[end++] = LEVEL_PREFIX.escape
  bytes[end++] = LEVEL_PREFIX.info
  let written = 0
  try {
    while (written < end) written += writeSync(stdout.fd, bytes, written, end - written)
  } catch {
    queueOnStdout(
      Buffer.from(new Uint8Array(bytes.subarray(written, end)).buffer),
      'buffer' as BufferEncoding,
      () => {},
    )
  }
  return size
}
