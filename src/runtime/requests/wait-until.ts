import { Frame } from '../../protocol/frames.js'
import { writer } from '../channel.js'
import { describeThrown } from '../errors/thrown.js'

const pending = new Set<Promise<unknown>>()

/** Holds a graceful stop until `work` has settled. A rejection is reported, and does not end the process. */
export function waitUntil(work: unknown, owner: number): void {
  const settled: Promise<unknown> = Promise.resolve(work)
    .catch((error: unknown) => reportThrown(error, owner))
    .finally(() => pending.delete(settled))
  pending.add(settled)
}

export async function backgroundSettled(): Promise<void> {
  while (pending.size > 0) await Promise.all(pending)
}

/** For an error that no caller is waiting to hear of. */
export function reportThrown(error: unknown, owner: number): void {
  writer.json(Frame.Thrown, owner, describeThrown(error))
}
