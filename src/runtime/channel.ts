import { Socket } from 'node:net'
import type { StreamPeer } from '../protocol/flow.js'
import { CHANNEL_FD } from '../protocol/frames.js'
import { IdTable } from '../protocol/id-table.js'
import { FrameWriter } from '../protocol/writer.js'

export const socket = new Socket({ fd: CHANNEL_FD, readable: true, writable: true })
export const writer = new FrameWriter(socket)

/** Every open exchange and connection, by id. */
export const streams = new IdTable<StreamPeer>()
