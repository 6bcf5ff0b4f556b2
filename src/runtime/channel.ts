import { Socket } from 'node:net'
import type { StreamPeer } from '../protocol/flow.js'
import { CHANNEL_FD } from '../protocol/frames.js'
import { IdTable } from '../protocol/id-table.js'
import { FrameWriter } from '../protocol/writer.js'

const buffer = Buffer.allocUnsafeSlow(256 * 1024)
let onChunk: (chunk: Buffer) => void = () => {}
const onread = { buffer, callback: (bytes: number): void => onChunk(buffer.subarray(0, bytes)) }
const options = { fd: CHANNEL_FD, readable: true, writable: true, onread }

export const socket = new Socket(options)
export const writer = new FrameWriter(socket)

/** Every open exchange and connection, by id. */
export const streams = new IdTable<StreamPeer>()

/** Every read goes into one buffer, so `listener` must copy what it keeps. */
export function readChannel(listener: typeof onChunk): void {
  onChunk = listener
  socket.resume()
}
