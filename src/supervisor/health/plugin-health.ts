import type { BulkheadEvent } from '../../contract/events.js'
import type { FailedRequest } from '../../contract/history/failures.js'
import type { Alias } from '../../contract/status.js'
import type { HealthReport } from './health-rules.js'
import { HealthWindow } from './health-window.js'

const MAX_QUOTED_CHARS = 200
const ECHOES_OF_A_KILL = ['PLUGIN_QUARANTINED', 'PLUGIN_INTERRUPTED']

/** Decides which of a plugin's requests and kills count towards its health, which starts anew when `live` moves. */
export class PluginHealth {
  live: Alias | undefined
  private window = new HealthWindow(0)
  /** The processes that were serving a version when it left `live`. What becomes of them says nothing of the new one. */
  private formerPids: number[] = []

  /** A canary that is withdrawn or replaced has left `live` too. */
  setLive(live: Alias | undefined, pidsOf: (version: string) => number[]): void {
    const before = this.live
    this.live = live
    const staying = [live?.version, live?.canary?.version]
    const left = [before?.version ?? [], before?.canary?.version ?? []]
      .flat()
      .filter((version) => !staying.includes(version))
    if (left.length === 0 && before?.version === live?.version) return
    this.window = new HealthWindow(performance.now())
    this.formerPids = left.flatMap(pidsOf)
  }

  onRequest(submittedAt: number, now: number): void {
    if (submittedAt >= this.window.since) this.window.addRequest(now)
  }

  onFailure(failure: FailedRequest, submittedAt: number): void {
    if (submittedAt < this.window.since) return
    const { requestId, eventId, code } = failure
    const noted = { at: performance.now(), text: describe(failure), requestId, eventId }
    this.window.addFailure(noted, ECHOES_OF_A_KILL.includes(code ?? ''))
  }

  onKill(event: BulkheadEvent): void {
    if (this.formerPids.includes(event.pid ?? 0)) return
    const noted = { at: performance.now(), text: describe(event), requestId: event.request?.id, eventId: event.id }
    this.window.addKill(noted, event.reason === 'operator')
  }

  isTroubled(now: number): boolean {
    return this.window.isTroubled(now)
  }

  report(quarantined: boolean): HealthReport {
    return this.window.report(performance.now(), quarantined)
  }
}

function describe({ message, file, line }: { message: string; file?: string; line?: number }): string {
  const [first = ''] = message.split('\n', 1)
  const text = first.length > MAX_QUOTED_CHARS ? `${first.slice(0, MAX_QUOTED_CHARS)}…` : first
  return file === undefined ? text : `${text.replace(/\.$/, '')}, at ${file.slice(0, MAX_QUOTED_CHARS)}:${line}`
}
