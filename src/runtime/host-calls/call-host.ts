import { FIRST_PLUGIN_ID, Frame, MAX_PAYLOAD_BYTES } from '../../protocol/frames.js'
import { type HostCall, type HostCallResult, MAX_PENDING_HOST_CALLS } from '../../protocol/host-call.js'
import { streams, writer } from '../channel.js'
import { privateBytes } from '../private-buffers.js'

const pending = new Map<number, (answer: HostCallResult) => void>()
const heldBack = new Map<number, Buffer>()
let lastId = FIRST_PLUGIN_ID - 1

export function nextHostCallId(): number {
  do lastId = lastId === 2 ** 32 - 1 ? FIRST_PLUGIN_ID : lastId + 1
  while (pending.has(lastId) || streams.has(lastId))
  return lastId
}

/** Has the host do something. A refusal is an Error with a `code`. */
export async function callHost<T>(call: HostCall, id = nextHostCallId()): Promise<T> {
  const payload = privateBytes(JSON.stringify(call))
  if (payload.length > MAX_PAYLOAD_BYTES) {
    throw codedError('EMSGSIZE', `A request to the host may take ${MAX_PAYLOAD_BYTES} bytes at most`)
  }
  if (pending.size < MAX_PENDING_HOST_CALLS) writer.bytes(Frame.HostCall, id, payload)
  else heldBack.set(id, payload)
  const answer = await new Promise<HostCallResult>((resolve) => pending.set(id, resolve))
  if ('error' in answer) throw codedError(answer.error.code, answer.error.message)
  return answer.value as T
}

export function awaitsHost(): boolean {
  return pending.size > 0 || streams.size > 0
}

/** Drops a call that has not gone out yet; its promise never settles. */
export function withdraw(id: number): void {
  if (heldBack.delete(id)) pending.delete(id)
}

export function onHostCallResult(id: number, answer: HostCallResult): void {
  pending.get(id)?.(answer)
  pending.delete(id)
  const [next] = heldBack
  if (next === undefined) return
  heldBack.delete(next[0])
  writer.bytes(Frame.HostCall, ...next)
}

export function codedError(code: string, message: string): Error {
  return Object.assign(new Error(message), { code })
}
