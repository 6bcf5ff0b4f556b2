import { Type } from '@sinclair/typebox'
import { BulkheadError } from '../../contract/errors.js'
import {
  DEFAULT_EVENT_TYPES,
  EVENT_TYPE_CHOICES,
  EventSchema,
  KILL_REASONS,
  selectedTypes,
} from '../../contract/events.js'
import { EVAL_PLUGIN, HOST_PLUGIN, PLUGIN_NAME } from '../../contract/names.js'
import { OneOf, PageOf } from '../../contract/schema.js'
import { type Admin, type AdminDeps, OfTenant, OneOrSeveral, Paging } from '../deps.js'
import type { EventStreams } from '../event-stream.js'
import { eventStreamOf } from '../openapi/media.js'
import { withoutNode } from '../tenant-view.js'

const EventsQuery = Type.Object({
  plugin: Type.Optional(Type.String({ pattern: `${PLUGIN_NAME.source}|^${EVAL_PLUGIN}$|^${HOST_PLUGIN}$` })),
  ...OfTenant,
  type: Type.Optional(
    OneOrSeveral(
      EVENT_TYPE_CHOICES,
      `One type, several with commas between them, or \`all\`. Without it: ${DEFAULT_EVENT_TYPES.join(', ')}`,
    ),
  ),
  reason: Type.Optional(OneOf(KILL_REASONS)),
  follow: Type.Boolean({ default: false, description: 'Stream new events as Server-Sent Events' }),
  ...Paging,
})

export function eventRoutes(app: Admin, { store }: AdminDeps, streams: EventStreams): void {
  app.get(
    '/events',
    {
      config: { scope: 'read' },
      schema: {
        operationId: 'listEvents',
        summary: 'List or follow events',
        media: eventStreamOf('Event'),
        querystring: EventsQuery,
        response: { 200: PageOf(EventSchema) },
      },
    },
    async (request, reply) => {
      const { caller } = request
      const { plugin, tenant, type, reason, follow, limit, cursor } = request.query
      const filter = { plugin, tenant, type: selectedTypes(type), reason, ...caller.eventFilter }
      if (!follow) {
        const { items, next } = await store.events.list({ ...filter, limit, cursor })
        return { items: items.map((event) => withoutNode(caller, event)), next }
      }
      const stream = streams.add(reply)
      const afterId = request.headers['last-event-id']?.toString() || undefined
      const events = await store.events.follow({ ...filter, afterId }, stream.signal)
      stream.begin(events.startId)
      try {
        for await (const event of events) {
          stream.send(event.id, withoutNode(caller, event))
          await stream.drained()
        }
      } catch {
        // The reader left, or the store failed; either way the reader resumes from its last id.
      }
      stream.end()
      return reply
    },
  )

  app.get(
    '/events/:id',
    {
      config: { scope: 'read' },
      schema: {
        operationId: 'getEvent',
        summary: 'Show one event',
        params: Type.Object({ id: Type.String({ pattern: '^[\\w-]{1,64}$' }) }),
        response: { 200: EventSchema },
      },
    },
    async ({ params: { id }, caller }) => {
      const event = await store.events.get(id)
      if (event === undefined || !caller.seesEvent(event)) {
        throw new BulkheadError('NOT_FOUND', `There is no event ${id}. It may have expired.`)
      }
      return withoutNode(caller, event)
    },
  )
}
