import { FIRST_PLUGIN_ID, Frame, MAX_PAYLOAD_BYTES } from '../../protocol/frames.js'
import {
  type HostCall,
  type HostCallAnswer,
  type HostCallResult,
  MAX_PENDING_HOST_CALLS,
  type Notice,
} from '../../protocol/host-call.js'
import { streams, writer } from '../channel.js'
import { privateBytes } from '../private-buffers.js'

const pending = new Map<number, (answer: HostCallAnswer) => void>()
/** The calls that have gone out, and of which the host has said nothing yet. */
const unheard = new Set<number>()
const watchers = new Map<number, (notice: Notice) => void>()
const heldBack = new Map<number, Buffer>()
let lastId = FIRST_PLUGIN_ID - 1

export function nextHostCallId(): number {
  do lastId = lastId === 2 ** 32 - 1 ? FIRST_PLUGIN_ID : lastId + 1
  while (pending.has(lastId) || streams.has(lastId))
  return lastId
}

/** Has the host do something. A refusal is an Error with a `code`. */
export async function callHost<T>(call: HostCall, id = nextHostCallId(), tooLargeCode = 'EMSGSIZE'): Promise<T> {
  const payload = privateBytes(JSON.stringify(call))
  if (payload.length > MAX_PAYLOAD_BYTES) {
    throw codedError(tooLargeCode, `A request to the host may take ${MAX_PAYLOAD_BYTES} bytes at most`)
  }
  if (unheard.size < MAX_PENDING_HOST_CALLS) send(id, payload)
  else heldBack.set(id, payload)
  const answer = await new Promise<HostCallAnswer>((resolve) => pending.set(id, resolve))
  if ('error' in answer) throw codedError(answer.error.code, answer.error.message)
  return answer.value as T
}

export function awaitsHost(streamsToIgnore = 0): boolean {
  return pending.size > 0 || streams.size > streamsToIgnore
}

/** Gives `watcher` the notices about a call, until `withdraw`. */
export function watch(id: number, watcher: (notice: Notice) => void): void {
  watchers.set(id, watcher)
}

/** Loses interest in a call. One that has not gone out yet is dropped, and its promise never settles. */
export function withdraw(id: number): void {
  watchers.delete(id)
  if (heldBack.delete(id)) pending.delete(id)
}

export function onHostCallResult(id: number, result: HostCallResult): void {
  if (unheard.delete(id)) sendNextHeldBack()
  if ('notice' in result) {
    watchers.get(id)?.(result.notice)
  } else {
    pending.get(id)?.(result)
    pending.delete(id)
  }
}

function sendNextHeldBack(): void {
  const [next] = heldBack
  if (next === undefined) return
  heldBack.delete(next[0])
  send(...next)
}

function send(id: number, payload: Buffer): void {
  unheard.add(id)
  writer.bytes(Frame.HostCall, id, payload)
}

export function codedError(code: string, message: string): Error {
  return Object.assign(new Error(message), { code })
}
