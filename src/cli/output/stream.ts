import { once } from 'node:events'
import { note, show } from './terminal.js'

/** Prints each item as it comes, and no faster than stdout is read. */
export async function stream<T>(
  flags: { json?: boolean },
  items: AsyncIterable<T>,
  render: (item: T) => string,
): Promise<void> {
  for await (const item of items) {
    show(flags, item, render)
    if (process.stdout.writableNeedDrain) await once(process.stdout, 'drain')
  }
}

let wasConnected = false

export function onConnected(connected: boolean): void {
  if (connected !== wasConnected) note(connected ? 'Following; Ctrl-C ends it.' : 'Lost the host; reconnecting.')
  wasConnected = connected
}
