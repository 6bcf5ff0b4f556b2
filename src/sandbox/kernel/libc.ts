import { getSystemErrorName } from 'node:util'
import koffi from 'koffi'
import { type Architecture, CALLS, numberOn } from './syscalls.js'

type Argument = number | bigint | Buffer

export const architecture = process.arch as Architecture

// Integer arguments travel the same way to a variadic function as to this one, on both architectures.
const raw = koffi.load(null).func('syscall', 'long', Array(7).fill('long'))
const setsockopt = koffi.load(null).func('int setsockopt(int, int, int, const int *, int)')
const SOL_SOCKET = 1
const SO_SNDBUF = 7
/** The kernel is given bare addresses, so no buffer may be collected. */
const held: Buffer[] = []

/** Throws with the call's name and its errno. */
export function syscall(name: keyof typeof CALLS, ...args: Argument[]): number {
  const words = Array.from({ length: 6 }, (_, index) => args[index] ?? 0)
  const result = Number(raw(numberOn(architecture, CALLS[name]), ...words.map(toWord)))
  if (result < 0) throw new Error(`${name} failed with ${getSystemErrorName(-koffi.errno())}`)
  return result
}

/** Does nothing for a descriptor that is no socket. */
export function setSendBuffer(fd: number, bytes: number): void {
  setsockopt(fd, SOL_SOCKET, SO_SNDBUF, Int32Array.of(bytes), Int32Array.BYTES_PER_ELEMENT)
}

/** An array of 64-bit words, in which a buffer stands for its address. */
export function words(...values: Argument[]): Buffer {
  const bytes = Buffer.allocUnsafeSlow(values.length * 8)
  values.forEach((value, index) => {
    bytes.writeBigInt64LE(toWord(value), index * 8)
  })
  return bytes
}

export function cString(text: string): Buffer {
  return Buffer.from(`${text}\0`)
}

export function toWord(value: Argument): bigint {
  if (!Buffer.isBuffer(value)) return BigInt(value)
  held.push(value)
  // Asking for the ArrayBuffer moves a small buffer out of V8's heap, where its address could change.
  return koffi.address(value.buffer) + BigInt(value.byteOffset)
}
