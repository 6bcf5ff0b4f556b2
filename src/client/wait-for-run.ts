import type { Run } from '../contract/runs/run.js'
import { ApiError, path, type Transport } from './transport.js'

const FIRST_PAUSE_MS = 50
const LONGEST_PAUSE_MS = 1000
/** A run outlasts a restart of its host, so the wait for it does too. */
const UNREACHABLE_MS = 60_000

export interface WaitOptions {
  signal?: AbortSignal
  /** Gets the run each time that it has been read. */
  onProgress?(run: Run): void
}

export async function waitForRun(transport: Transport, id: string, { signal, onProgress }: WaitOptions): Promise<Run> {
  let heardAt: number | undefined
  for (let pauseMs = FIRST_PAUSE_MS; ; pauseMs = Math.min(pauseMs * 1.5, LONGEST_PAUSE_MS)) {
    const run = await transport.json<Run>('GET', path`/runs/${id}`, { signal }).catch((error: unknown) => {
      const mayPass = !signal?.aborted && !(error instanceof ApiError && error.status < 500)
      if (!mayPass || heardAt === undefined || Date.now() - heardAt > UNREACHABLE_MS) throw error
    })
    if (run) {
      heardAt = Date.now()
      onProgress?.(run)
      if (run.finishedAt !== null) return run
    }
    await new Promise((resolve) => setTimeout(resolve, pauseMs))
  }
}
