import type { RequestSummary } from '../../contract/events.js'
import { ProtocolError } from '../../protocol/decoder.js'
import { JobKind } from '../../protocol/messages.js'

/** For this long a job is its request's work. After that, its CPU time counts towards `limits.backgroundCpuMs`. */
const REQUESTS_WORK_MS = 30_000
/** Of each kind. Older ones are only counted. */
const MAX_LISTED = 4096

export interface Unfinished {
  count: number
  /** The oldest that is known. */
  request: RequestSummary | null
}

interface Job {
  request: RequestSummary | null
  requestsWorkUntil: number
}

interface JobList {
  byRequest: Map<number, Job>
  unlisted: number
}

/** The work in one process that no caller waits for, as the process reports it. */
export class Jobs {
  private readonly lists: JobList[] = Object.values(JobKind).map(() => ({ byRequest: new Map(), unlisted: 0 }))
  /** The latest of all that have started. Idle processes are asked on every tick, and this spares them the search. */
  private requestsWorkUntil = 0

  /** `requestAt` is when its request was last known to be in flight, which a process cannot forge. */
  start(kind: number, id: number, request: RequestSummary | null, requestAt: number): void {
    const list = this.listOf(kind)
    const requestsWorkUntil = requestAt + REQUESTS_WORK_MS
    this.requestsWorkUntil = Math.max(this.requestsWorkUntil, requestsWorkUntil)
    list.byRequest.set(id, { request, requestsWorkUntil })
    if (list.byRequest.size <= MAX_LISTED) return
    list.byRequest.delete(list.byRequest.keys().next().value as number)
    list.unlisted++
  }

  has(kind: number, id: number): boolean {
    return this.listOf(kind).byRequest.has(id)
  }

  requestOf(id: number): RequestSummary | undefined {
    return this.lists.map(({ byRequest }) => byRequest.get(id)?.request ?? undefined).find(Boolean)
  }

  /** False when there was no such job. */
  end(kind: number, id: number): boolean {
    const list = this.listOf(kind)
    if (list.byRequest.delete(id)) return true
    if (list.unlisted === 0) return false
    list.unlisted--
    return true
  }

  /** Whether any job is still some request's work. */
  workForRequests(now: number): boolean {
    if (now >= this.requestsWorkUntil) return false
    for (const { byRequest } of this.lists) {
      for (const job of byRequest.values()) if (job.requestsWorkUntil > now) return true
    }
    return false
  }

  unfinished(kind: JobKind, except: ReadonlySet<number> = new Set()): Unfinished {
    const { byRequest, unlisted } = this.listOf(kind)
    const jobs = [...byRequest].filter(([id]) => !except.has(id))
    return { count: jobs.length + unlisted, request: jobs[0]?.[1].request ?? null }
  }

  private listOf(kind: number): JobList {
    const list = this.lists[kind]
    if (list === undefined) throw new ProtocolError('a job of an unknown kind')
    return list
  }
}
