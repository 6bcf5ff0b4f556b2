import { STATUS_CODES } from 'node:http'
import type { RouteOptions } from 'fastify'
import { CallResultSchema, LeaseSchema, VersionOutcomeSchema } from '../../contract/calls.js'
import { PluginErrorSchema, ProblemSchema } from '../../contract/errors.js'
import { EventSchema, LogLineSchema } from '../../contract/events.js'
import { ManifestSchema } from '../../contract/manifest.js'
import { HostInfoSchema, InstanceStatusSchema, PluginStatusSchema, VersionSchema } from '../../contract/status.js'
import { NewTokenSchema, TokenSchema } from '../../contract/tokens.js'
import { VERSION } from '../../util/version.js'
import { EVENT_STREAM } from './media.js'
import type { Answer, ApiDocument, Content, Operation, Parameter, Schema } from './types.js'

export type Route = Pick<RouteOptions, 'url' | 'schema' | 'config'> & { method: string }

const NAMED_SCHEMAS = {
  CallResult: CallResultSchema,
  Event: EventSchema,
  HostInfo: HostInfoSchema,
  InstanceStatus: InstanceStatusSchema,
  Lease: LeaseSchema,
  LogLine: LogLineSchema,
  Manifest: ManifestSchema,
  NewToken: NewTokenSchema,
  PluginError: PluginErrorSchema,
  PluginStatus: PluginStatusSchema,
  Problem: ProblemSchema,
  Token: TokenSchema,
  Version: VersionSchema,
  VersionOutcome: VersionOutcomeSchema,
}

/** The first that matches the path. */
const TAGS: [RegExp, string][] = [
  [/\/objects/, 'Objects'],
  [/\/(call|eval|try)\b/, 'Calls'],
  [/\/(versions|aliases|rollback)/, 'Versions'],
  [/\/(events|logs)/, 'Events and logs'],
  [/\/tokens/, 'Tokens'],
  [/\/plugins/, 'Plugins'],
]

const PROBLEM: Answer = {
  description: 'An error',
  headers: { 'Bulkhead-Error': { description: "The problem's code", schema: { type: 'string' } } },
  content: contentOf({ 'application/problem+json': ProblemSchema }),
}

const LAST_EVENT_ID: Parameter = {
  name: 'Last-Event-ID',
  in: 'header',
  required: false,
  description: 'With follow: resume after this id',
  schema: { type: 'string' },
}

export function buildDocument(routes: Route[]): ApiDocument {
  const paths: ApiDocument['paths'] = {}
  for (const route of routes) {
    const path = route.url.replace(/:(\w+)/g, '{$1}')
    paths[path] = { ...paths[path], [route.method.toLowerCase()]: operationOf(route) }
  }
  const schemas = Object.entries(NAMED_SCHEMAS).map(([name, schema]) => [name, withReferences(schema)])
  return {
    openapi: '3.1.0',
    info: {
      title: 'Bulkhead admin API',
      version: VERSION,
      description: "Deploys, calls and observes plugins. HTTP requests to a plugin go to the gateway's port instead.",
    },
    servers: [{ url: '/' }],
    tags: [...new Set(routes.map(tagOf))].map((name) => ({ name })),
    paths: withReferences(paths),
    components: {
      securitySchemes: {
        bearer: { type: 'http', scheme: 'bearer', description: 'An API token. The scope admin implies all others.' },
      },
      schemas: Object.fromEntries(schemas),
    },
  }
}

function operationOf(route: Route): Operation {
  const { method, url, schema = {}, config } = route
  const body = schema.body as Schema | undefined
  const bodies = schema.bodies ?? (body && { 'application/json': body })
  return {
    operationId:
      schema.operationId ?? method.toLowerCase() + url.replace(/\W+(\w)/g, (_, first) => first.toUpperCase()),
    summary: schema.summary,
    tags: [tagOf(route)],
    security: config?.scope ? [{ bearer: [config.scope] }] : [],
    parameters: [
      ...parametersOf('path', schema.params as Schema | undefined),
      ...parametersOf('query', schema.querystring as Schema | undefined),
      ...(schema.media?.[EVENT_STREAM] ? [LAST_EVENT_ID] : []),
    ],
    // A missing JSON body is validated as `{}`.
    requestBody: bodies && { required: !body || Boolean(body.required?.length), content: contentOf(bodies) },
    responses: { ...answersOf(route), default: PROBLEM },
  }
}

function tagOf({ url }: Route): string {
  return TAGS.find(([pattern]) => pattern.test(url))?.[1] ?? 'Host'
}

function parametersOf(place: Parameter['in'], { properties = {}, required = [] }: Schema = {}): Parameter[] {
  return Object.entries(properties).map(([name, { description, ...schema }]) => ({
    name,
    in: place,
    required: required.includes(name) && schema.default === undefined,
    description,
    schema,
  }))
}

function answersOf({ schema: { response = {}, media } = {} }: Route): Record<string, Answer> {
  const answers: Record<string, Answer> = {}
  for (const [status, schema] of Object.entries(response as Record<string, Schema>)) {
    const content = status === '204' ? undefined : contentOf({ 'application/json': schema })
    answers[status] = { description: STATUS_CODES[status] ?? status, content }
  }
  if (media) answers[200] = { description: 'OK', content: { ...answers[200]?.content, ...contentOf(media) } }
  return answers
}

function contentOf(schemas: Record<string, object>): Content {
  return Object.fromEntries(Object.entries(schemas).map(([type, schema]) => [type, { schema }]))
}

/** A copy in which named schemas are references. They are matched by content, since TypeBox copies what it wraps. */
function withReferences<T>(root: T): T {
  const names = new Map(Object.entries(NAMED_SCHEMAS).map(([name, schema]) => [JSON.stringify(schema), name]))
  const text = JSON.stringify(root, (_key, value: unknown) => {
    const name = value !== root && typeof value === 'object' ? names.get(JSON.stringify(value)) : undefined
    return name ? { $ref: `#/components/schemas/${name}` } : value
  })
  return JSON.parse(text)
}
