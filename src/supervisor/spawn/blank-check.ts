import { Frame } from '../../protocol/frames.js'
import { readStat } from '../../sandbox/measure/usage.js'
import { withTimeout } from '../../util/with-timeout.js'
import type { ProcessChannel } from '../process/process-channel.js'

const PONG_MS = 1000

/** Whether a blank process still works. One that was found dead or stuck any later would count against its plugin. */
export async function stillWorks(channel: ProcessChannel): Promise<boolean> {
  // It runs no code but ours, so it sleeps only to wait for the host. A ping would add a tenth to every cold start.
  return readStat(channel.child.pid)?.asleep || answersPing(channel)
}

async function answersPing(channel: ProcessChannel): Promise<boolean> {
  const answered = new Promise<boolean>((resolve) => {
    channel.listener = {
      onFrame: (type): void => resolve(type === Frame.Pong),
      onBatchEnd: (): void => {},
      onProtocolError: (): void => resolve(false),
    }
    void channel.child.exited.then(() => resolve(false))
  })
  channel.writer.empty(Frame.Ping, 0)
  channel.writer.flush()
  return (await withTimeout(PONG_MS, answered)) === true
}
