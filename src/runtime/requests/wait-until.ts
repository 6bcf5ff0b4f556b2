import { Frame } from '../../protocol/frames.js'
import { writer } from '../channel.js'
import { describeThrown } from '../errors/thrown.js'

const pending = new Set<Promise<unknown>>()

/** Holds a graceful stop until `work` has settled. A rejection is reported, and does not end the process. */
export function waitUntil(work: unknown, exchangeId: number): void {
  const settled: Promise<unknown> = Promise.resolve(work)
    .catch((error: unknown) => reportThrown(error, exchangeId))
    .finally(() => pending.delete(settled))
  pending.add(settled)
}

export async function backgroundSettled(): Promise<void> {
  while (pending.size > 0) await Promise.all(pending)
}

/** For an error that no caller is waiting to hear of. */
export function reportThrown(error: unknown, exchangeId: number): void {
  writer.json(Frame.Thrown, exchangeId, describeThrown(error))
}
