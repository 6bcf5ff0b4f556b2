import type { TSchema } from '@sinclair/typebox'

declare module 'fastify' {
  /** These describe a route, and change nothing in how it is served. */
  interface FastifySchema {
    /** By media type: the bodies of a route that reads its own. */
    bodies?: Record<string, TSchema>
    /** By media type: answers with status 200 that are not JSON. */
    media?: Record<string, TSchema>
  }
}

/** The keywords of JSON Schema that are read here. Others pass through. */
export interface Schema {
  $ref?: string
  type?: string | string[]
  description?: string
  default?: unknown
  const?: unknown
  enum?: unknown[]
  format?: string
  pattern?: string
  minimum?: number
  maximum?: number
  contentMediaType?: string
  anyOf?: Schema[]
  items?: Schema
  required?: string[]
  properties?: Record<string, Schema>
  additionalProperties?: Schema | boolean
}

export type Content = Record<string, { schema: Schema }>

export interface Operation {
  operationId: string
  summary?: string
  description?: string
  tags: string[]
  security: { bearer: string[] }[]
  parameters: { name: string; in: string; required: boolean; description?: string; schema: Schema }[]
  requestBody?: { required: boolean; content: Content }
  responses: Record<string, { description: string; content?: Content }>
}

/** The parts of the document that are read here. */
export interface ApiDocument {
  openapi: string
  info: { title: string; version: string; description: string }
  tags: { name: string }[]
  paths: Record<string, Record<string, Operation>>
  components: { schemas: Record<string, Schema> }
}
