import type { Socket } from 'node:net'
import { SEND_BUFFER_BYTES } from '../kernel/order.js'

/**
 * Gives the host's end of a channel the buffer that the launcher gives the other. Node has no call for that on a Unix
 * socket, so this waits for the first large write, and only then loads the FFI. A failure only leaves the channel slower.
 */
export function enlargeWhenBusy(channel: Socket): void {
  channel.once('drain', () => {
    void import('../kernel/libc.js')
      .then(({ setSendBuffer }) => {
        // Read only now, since the number of a descriptor that was closed meanwhile may be another's.
        const fd = (channel as { _handle?: { fd?: number } | null })._handle?.fd
        if (fd !== undefined) setSendBuffer(fd, SEND_BUFFER_BYTES)
      })
      .catch(() => {})
  })
}
