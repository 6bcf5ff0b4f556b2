import { Type } from '@sinclair/typebox'
import { followPeerLogs } from '../../../cluster/views.js'
import { LOG_LEVELS, type LogLine, LogLineSchema } from '../../../contract/events.js'
import { MB } from '../../../contract/names.js'
import { OneOf, type Page, PageOf } from '../../../contract/schema.js'
import { linesOf, logMatcher } from '../../../history/log-reader.js'
import type { LogEntry } from '../../../supervisor/index.js'
import { MAX_LINES } from '../../../util/history/log-bounds.js'
import { type Admin, type AdminDeps, NameParams, Paging, RequestId } from '../../deps.js'
import type { EventStreams } from '../../event-stream.js'
import { eventStreamOf } from '../../openapi/media.js'
import { firstPage } from '../../paging.js'
import { PastTime, readPastTime } from '../../past-time.js'
import { withoutNode } from '../../tenant-view.js'

const MAX_BACKLOG_BYTES = 2 * MB

const LogsQuery = Type.Object({
  follow: Type.Boolean({ default: false, description: 'Stream new lines as Server-Sent Events' }),
  tail: Type.Integer({
    minimum: 0,
    maximum: MAX_LINES,
    default: 0,
    description: 'With follow: earlier lines to send first',
  }),
  limit: Paging.limit,
  cursor: Type.Optional(Type.String({ pattern: '^\\d{1,16}$' })),
  since: PastTime('Only lines from then on'),
  level: Type.Optional(OneOf(LOG_LEVELS, 'Only this level and those above it')),
  requestId: Type.Optional(RequestId),
  q: Type.Optional(Type.String({ maxLength: 256, description: 'Only lines with this text, in upper or lower case' })),
})

export function logRoutes(app: Admin, deps: AdminDeps, streams: EventStreams): void {
  const { catalog, supervisor, cluster } = deps
  app.get(
    '/plugins/:name/logs',
    {
      config: { scope: 'read' },
      schema: {
        operationId: 'listLogs',
        summary: "List, search or follow a plugin's log",
        media: eventStreamOf('LogLine'),
        params: NameParams,
        querystring: LogsQuery,
        response: { 200: PageOf(LogLineSchema) },
      },
    },
    async ({ params: { name }, query, headers, caller }, reply) => {
      const { follow, tail, limit, cursor } = query
      catalog.get(name)
      const matches = logMatcher({ ...query, since: readPastTime('since', query.since) })
      const matchingBefore = async (end: number): Promise<LogEntry[]> =>
        (await linesOf(name, deps)).filter((entry) => entry.position < end && matches(entry))
      if (!follow) {
        const { items, next } = pageOf(await matchingBefore(cursor ? Number(cursor) : Number.POSITIVE_INFINITY), limit)
        return { items: items.map((line) => withoutNode(caller, line)), next }
      }
      const stream = streams.add(reply)
      const send = (entry: LogEntry): void => {
        // A reader that cannot keep up is cut off, which it can tell, where missing lines would go unnoticed.
        if (stream.backlog > MAX_BACKLOG_BYTES) reply.raw.destroy()
        else if (matches(entry)) stream.send(String(entry.position), withoutNode(caller, entry.line))
      }
      const seen = Number(headers['last-event-id'])
      const from = supervisor.logs.nextPosition()
      const kept = seen > 0 || tail > 0 ? await matchingBefore(from) : []
      const earlier = (seen > 0 ? kept.filter(({ position }) => position > seen) : kept.slice(0, tail)).reverse()
      stream.begin(String(seen > 0 ? seen : (earlier[0]?.position ?? from) - 1))
      for (const entry of [...earlier, ...supervisor.logs.entriesOf(name, from)]) send(entry)
      supervisor.logs.follow(name, send, stream.signal)
      void followPeerLogs(cluster, name, from - 1, send, stream.signal)
      return reply
    },
  )
}

/** Lines of two nodes can have the same position. A page does not end between them, or its cursor would skip one. */
function pageOf(entries: LogEntry[], limit: number): Page<LogLine> {
  const firstOfNext = entries.findIndex(({ position }) => position === entries[limit]?.position)
  const { items, next } = firstPage(entries, firstOfNext > 0 ? firstOfNext : limit, ({ position }) => String(position))
  return { items: items.map(({ line }) => line), next }
}
