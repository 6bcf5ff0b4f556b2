// Most responses fit the kernel's buffer at once. Writing those straight to the descriptor spares the stream's own work,
// and the copy that it needs of a body which is about to be overwritten.
import { writeSync, writevSync } from 'node:fs'
import type { Socket } from 'node:net'

/** `text` is Latin-1. */
export function writeText(socket: Socket, text: string): void {
  const fd = idleDescriptorOf(socket)
  let written = 0
  try {
    if (fd !== undefined) written = writeSync(fd, text, null, 'latin1')
  } catch {
    // The stream waits for room, or meets the same error and reports it.
  }
  if (written < text.length) socket.write(text.slice(written), 'latin1')
}

/** `head` is Latin-1. `body` need be valid only during the call. */
export function writeWithBody(socket: Socket, head: string, body: Buffer): void {
  const fd = idleDescriptorOf(socket)
  let written = 0
  try {
    if (fd !== undefined) written = writevSync(fd, [Buffer.from(head, 'latin1'), body])
  } catch {
    // As above.
  }
  if (written === head.length + body.length) return
  const rest = [Buffer.from(head.slice(written), 'latin1'), body.subarray(Math.max(0, written - head.length))]
  socket.write(Buffer.concat(rest))
}

/** Undefined while the stream has bytes that must go first, and on Windows, where a socket has no descriptor. */
function idleDescriptorOf(socket: Socket): number | undefined {
  if (socket.writableLength > 0 || !socket.writable) return undefined
  const fd = (socket as { _handle?: { fd?: number } | null })._handle?.fd
  return fd !== undefined && fd >= 0 ? fd : undefined
}
