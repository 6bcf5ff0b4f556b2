import { type Static, Type } from '@sinclair/typebox'
import { EVENT_TYPE_CHOICES, EVENT_TYPES } from '../events.js'
import { CLOSED, Nullable, OneOf, Time } from '../schema.js'
import { TenantId } from '../tenants/tenant.js'

export const DELIVERY_STATES = ['pending', 'delivered', 'failed'] as const

const Types = Type.Array(OneOf(EVENT_TYPE_CHOICES), { minItems: 1, maxItems: 32 })

export const WebhookRequestSchema = Type.Object(
  { url: Type.String({ maxLength: 2048 }), types: Types, tenant: Type.Optional(Nullable(TenantId)) },
  CLOSED,
)

export const DeliverySchema = Type.Object({
  eventId: Type.String(),
  type: OneOf(EVENT_TYPES),
  state: OneOf(DELIVERY_STATES),
  createdAt: Time,
  attempts: Type.Integer(),
  lastAttemptAt: Nullable(Time),
  nextAttemptAt: Nullable(Time),
  status: Nullable(Type.Integer({ description: "The receiver's last HTTP status" })),
  error: Nullable(Type.String()),
})

export const WebhookSchema = Type.Object({
  id: Type.String(),
  url: Nullable(Type.String({ description: 'null if the stored URL is damaged' })),
  types: Types,
  tenant: Nullable(Type.String()),
  createdAt: Time,
  pending: Type.Integer({ description: 'The events that have yet to be delivered' }),
  dropped: Type.Integer({ description: 'The events that were given up, after a day or because too many were pending' }),
  deliveries: Type.Array(DeliverySchema, { description: 'The latest, newest first' }),
  secret: Type.Optional(Type.String({ description: 'Shown once: when the webhook is created, or its secret rotated' })),
})

export type WebhookRequest = Static<typeof WebhookRequestSchema>
export type Delivery = Static<typeof DeliverySchema>
export type WebhookInfo = Static<typeof WebhookSchema>
