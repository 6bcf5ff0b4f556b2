import { Type } from '@sinclair/typebox'
import { followPeerLogs, logsOf } from '../../cluster/views.js'
import { LogLineSchema } from '../../contract/events.js'
import { MB } from '../../contract/names.js'
import { PageOf } from '../../contract/schema.js'
import type { LogEntry } from '../../supervisor/index.js'
import { type Admin, type AdminDeps, NameParams, Paging } from '../deps.js'
import type { EventStreams } from '../event-stream.js'
import { eventStreamOf } from '../openapi/media.js'
import { firstPage } from '../paging.js'
import { withoutNode } from '../tenant-view.js'

const MAX_BACKLOG_BYTES = 2 * MB
const MAX_REPLAY = 1000

const LogsQuery = Type.Object({
  follow: Type.Boolean({ default: false, description: 'Stream new lines as Server-Sent Events' }),
  tail: Type.Integer({
    minimum: 0,
    maximum: MAX_REPLAY,
    default: 0,
    description: 'With follow: earlier lines to send first',
  }),
  limit: Paging.limit,
  cursor: Type.Optional(Type.String({ pattern: '^\\d{1,16}$' })),
})

export function logRoutes(app: Admin, { catalog, supervisor, cluster }: AdminDeps, streams: EventStreams): void {
  app.get(
    '/plugins/:name/logs',
    {
      config: { scope: 'read' },
      schema: {
        operationId: 'listLogs',
        summary: "List or follow a plugin's log",
        media: eventStreamOf('LogLine'),
        params: NameParams,
        querystring: LogsQuery,
        response: { 200: PageOf(LogLineSchema) },
      },
    },
    async ({ params: { name }, query: { follow, tail, limit, cursor }, headers, caller }, reply) => {
      catalog.get(name)
      if (!follow) {
        const entries = await logsOf(cluster, { name, limit: limit + 1, before: cursor ? Number(cursor) : undefined })
        const { items, next } = firstPage(entries, limit, ({ position }) => String(position))
        return { items: items.map(({ line }) => withoutNode(caller, line)), next }
      }
      const stream = streams.add(reply)
      const send = ({ position, line }: LogEntry): void => {
        // A reader that cannot keep up is cut off, which it can tell, where missing lines would go unnoticed.
        if (stream.backlog > MAX_BACKLOG_BYTES) reply.raw.destroy()
        else stream.send(String(position), withoutNode(caller, line))
      }
      const seen = Number(headers['last-event-id'])
      const from = supervisor.logs.nextPosition()
      const replay = seen > 0 ? { limit: MAX_REPLAY, after: seen } : { limit: tail }
      const earlier = replay.limit > 0 ? await logsOf(cluster, { name, before: from, ...replay }) : []
      const meanwhile = supervisor.logs.list(name, MAX_REPLAY).filter(({ position }) => position >= from)
      stream.begin(String(seen > 0 ? seen : (earlier.at(-1)?.position ?? from) - 1))
      for (const entry of [...meanwhile, ...earlier].reverse()) send(entry)
      supervisor.logs.follow(name, send, stream.signal)
      void followPeerLogs(cluster, name, from - 1, send, stream.signal)
      return reply
    },
  )
}
