import { STATUS_CODES } from 'node:http'
import type { FastifySchema, RouteOptions } from 'fastify'
import { isForOperators } from '../../auth/route-access.js'
import { ProblemSchema } from '../../contract/errors.js'
import { EVENT_STREAM } from './media.js'
import type { Content, Schema } from './types.js'

export type Route = Pick<RouteOptions, 'method' | 'url' | 'schema' | 'config'>

/** The first that matches the path. */
const TAGS: [RegExp, string][] = [
  [/\/(hooks|functions|types)/, 'Hooks and host functions'],
  [/\/objects/, 'Objects'],
  [/\/(call|eval|try)\b/, 'Calls'],
  [/\/(versions|aliases|rollback)/, 'Versions'],
  [/\/(events|logs)/, 'Events and logs'],
  [/\/(tokens|whoami)/, 'Tokens'],
  [/\/tenants/, 'Tenants'],
  [/\/plugins/, 'Plugins'],
]

const PROBLEM = {
  description: 'An error',
  headers: { 'Bulkhead-Error': { type: 'string', description: "The problem's code" } },
  content: contentOf({ 'application/problem+json': ProblemSchema }),
}

const FOLLOW_HEADERS = {
  properties: { 'Last-Event-ID': { type: 'string', description: 'With follow: resume after this id' } },
}

/** A route's schema as @fastify/swagger reads it, with what every route would otherwise have to repeat. */
export function describeRoute(route: Route): FastifySchema {
  const {
    body,
    bodies = body && { 'application/json': body },
    querystring,
    response = {},
    media,
    ...rest
  } = route.schema ?? {}
  const responses: Record<string, object> = { default: PROBLEM }
  for (const [status, schema] of Object.entries({ ...(media && { 200: undefined }), ...(response as object) })) {
    const content = contentOf({ ...(schema && { 'application/json': schema }), ...(status === '200' && media) })
    responses[status] = { description: STATUS_CODES[status], ...(status === '204' ? { type: 'null' } : { content }) }
  }
  return {
    ...rest,
    tags: [tagOf(route)],
    ...accessOf(route),
    ...(bodies ? { body: { content: contentOf(bodies) } } : {}),
    ...(querystring ? { querystring: withOptionalDefaults(querystring) } : {}),
    ...(media?.[EVENT_STREAM] && { headers: FOLLOW_HEADERS }),
    response: responses,
  }
}

export function tagOf({ url }: Route): string {
  return TAGS.find(([pattern]) => pattern.test(url))?.[1] ?? 'Host'
}

function accessOf({ method, url, config }: Route): Pick<FastifySchema, 'security' | 'description'> {
  const scope = config?.scope
  if (scope === undefined) return { security: [] }
  const security = [{ bearer: scope === 'any' ? [] : [scope] }]
  return isForOperators(`${method} ${url}`) ? { security, description: 'For operator tokens only.' } : { security }
}

/** A handler always gets a parameter that has a default, so its schema requires it. A caller need not send it. */
function withOptionalDefaults({ properties = {}, required = [] }: Schema): Schema {
  return { properties, required: required.filter((name) => properties[name]?.default === undefined) }
}

function contentOf(schemas: object): Content {
  return Object.fromEntries(Object.entries(schemas).map(([type, schema]) => [type, { schema }]))
}
