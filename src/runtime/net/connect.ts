// Asks the host for a socket's connection, and gives the socket the events that Node would give it on the way.
import type { LookupAddress } from 'node:dns'
import { getDefaultAutoSelectFamily, isIP, type LookupFunction, type Socket } from 'node:net'
import type { Duplex } from 'node:stream'
import { type Connected, MAX_ADDRESSES, type Notice } from '../../protocol/host-call.js'
import { callHost, codedError, watch } from '../host-calls/call-host.js'
import { familyOf } from './dns/addresses.js'
import { closeWhenIdle, trackIdleState } from './idle-sockets.js'
import { inCurrentContext } from './socket-context.js'
import { Turn } from './turn.js'

export interface Destination {
  host: string
  port: number
  path: string | undefined
  family: number | string | undefined
  hints: number | undefined
  lookup: LookupFunction | undefined
}

const turns = new WeakMap<Socket, Turn>()

/** `stream` has the id `id`, and is destroyed when the socket gives up. */
export async function requestConnection(
  socket: Socket,
  to: Destination,
  id: number,
  stream: Duplex,
): Promise<Connected> {
  const { host, port, path, lookup } = to
  const turn = new Turn(socket)
  turns.set(socket, turn)
  trackIdleState(socket)
  let resolving = path === undefined && !isIP(host)
  const onResolved = (addresses: string[]): void => {
    resolving = false
    for (const address of addresses) if (!stream.destroyed) socket.emit('lookup', null, address, isIP(address), host)
  }
  const onNotice = (notice: Notice): void => {
    if (notice.step === 'resolved') onResolved(notice.addresses)
    else if (notice.step === 'wanted') closeWhenIdle(socket)
    else turn.setWaiting(notice.step === 'waiting')
  }
  try {
    const addresses = resolving && lookup ? await runLookup(lookup, to) : undefined
    if (addresses) onResolved(addresses)
    if (stream.destroyed) throw codedError('ECANCELED', 'connect ECANCELED')
    watch(id, inCurrentContext(onNotice))
    const call = { service: 'connect', host, port, path, addresses, family: familyOf(to.family) }
    return await callHost<Connected>(call, id).catch((error: Error) => {
      const step = error.message.startsWith('getaddrinfo ') ? { syscall: 'getaddrinfo', hostname: host } : undefined
      throw Object.assign(error, { syscall: 'connect', address: path ?? host, port }, step)
    })
  } catch (error) {
    if (resolving && !stream.destroyed) socket.emit('lookup', error, undefined, undefined, host)
    throw error
  }
}

/** For a TLS socket whose lower socket was opened for it. */
export function shareTurn(socket: Socket, secure: Socket): void {
  turns.get(socket)?.passTo(secure)
}

/** Calls the function given as a socket's `lookup` option, as Node does. */
async function runLookup(lookup: LookupFunction, { host, family, hints = 0 }: Destination): Promise<string[]> {
  const all = familyOf(family) === 0 && getDefaultAutoSelectFamily()
  const found = await new Promise<string | LookupAddress[]>((resolve, reject) => {
    const options = { family: family as number | undefined, hints, ...(all && { all }) }
    lookup(host, options, (error, addresses) => (error ? reject(error) : resolve(addresses)))
  })
  const given = Array.isArray(found) ? found.map(({ address }) => address) : [found]
  const addresses = given.filter((address) => isIP(address)).slice(0, MAX_ADDRESSES)
  if (addresses.length > 0) return addresses
  throw Object.assign(new TypeError(`Invalid IP address: ${given[0]}`), { code: 'ERR_INVALID_IP_ADDRESS' })
}
