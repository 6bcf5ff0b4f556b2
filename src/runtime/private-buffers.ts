// Node cuts small Buffers from one pool, and the `.buffer` of any of them shows all of it. A plugin that sends
// `Buffer.from('ok').buffer` by mistake must not find other callers' bytes there, so the runtime's own copies come from
// a second pool. Never hand one of them to the plugin.

const POOL_BYTES = 16 * 1024

let pool = new ArrayBuffer(0)
let used = 0

export function privateCopy(bytes: Uint8Array): Buffer {
  const copy = allocate(bytes.length)
  copy.set(bytes)
  return copy
}

export function privateConcat(parts: Uint8Array[]): Buffer {
  return join(parts, allocate)
}

export function privateBytes(text: string, encoding: BufferEncoding = 'utf8'): Buffer {
  const bytes = allocate(Buffer.byteLength(text, encoding))
  const written = bytes.write(text, encoding)
  // The length of base64 and hex text is only an upper bound.
  return written === bytes.length ? bytes : bytes.subarray(0, written)
}

/** For bytes that the plugin may be handed: a Buffer that shares its memory with no other. */
export function unpooledBytes(text: string, encoding: 'utf8' | 'latin1'): Buffer {
  const bytes = Buffer.allocUnsafeSlow(Buffer.byteLength(text, encoding))
  bytes.write(text, encoding)
  return bytes
}

export function unpooledConcat(parts: Uint8Array[]): Buffer {
  return join(parts, (size) => Buffer.allocUnsafeSlow(size))
}

function join(parts: Uint8Array[], allocator: (size: number) => Buffer): Buffer {
  const joined = allocator(parts.reduce((total, part) => total + part.length, 0))
  let at = 0
  for (const part of parts) {
    joined.set(part, at)
    at += part.length
  }
  return joined
}

function allocate(size: number): Buffer {
  if (size > POOL_BYTES / 4) return Buffer.allocUnsafeSlow(size)
  if (used + size > pool.byteLength) {
    pool = Buffer.allocUnsafeSlow(POOL_BYTES).buffer as ArrayBuffer
    used = 0
  }
  used += size
  return Buffer.from(pool, used - size, size)
}
