// The few lines that let code written for another host run here. Bulkhead emulates none of those hosts.
import type { ForeignShape } from '../../contract/loading/foreign-shapes.js'

const ADAPTER_FILE = 'adapter.mjs'
const IDENTIFIER = /^[A-Za-z_$][\w$]{0,99}$/
const GETS_404 = 'Bulkhead does not call it for HTTP requests, which get 404'

interface Subject {
  /** The entry file, as a string literal to import. */
  from: string
  /** The export, which may be `default`. */
  name: string
  names: string[]
}

const ADVICE: Record<ForeignShape, (subject: Subject) => string> = {
  lambda: (subject) =>
    adapter(`${exportOf(subject)} looks like a handler for AWS Lambda or Netlify. ${effect(subject)}`, [
      importAs('handler', subject),
      'export default async (request) => {',
      '  const { pathname: path, searchParams } = new URL(request.url)',
      '  const { statusCode, headers, body, isBase64Encoded } = await handler({',
      '    httpMethod: request.method, path, rawPath: path, requestContext: { http: { method: request.method, path } },',
      '    headers: Object.fromEntries(request.headers), queryStringParameters: Object.fromEntries(searchParams),',
      '    body: (await request.text()) || null,',
      '  }, {})',
      "  return new Response(isBase64Encoded ? Buffer.from(body, 'base64') : body || null, { status: statusCode, headers })",
      '}',
    ]),
  azure: (subject) =>
    adapter(`${exportOf(subject)} looks like an Azure function. ${effect(subject)}`, [
      importAs('handler', subject),
      'export default async (request) => {',
      '  const { method, url } = request, query = Object.fromEntries(new URL(url).searchParams)',
      '  const headers = Object.fromEntries(request.headers), context = { log: console.log, res: {} }',
      "  const body = await (/json/.test(headers['content-type']) ? request.json() : request.text())",
      '  const res = (await handler(context, { method, url, query, headers, body })) ?? context.res',
      "  return typeof res.body === 'object' ? Response.json(res.body, res) : new Response(res.body, res)",
      '}',
    ]),
  methods: (subject) =>
    adapter(`${exportOf(subject)} is named for an HTTP method, as on Vercel. ${GETS_404}`, [
      `import * as routes from ${subject.from}`,
      'export default (request) => routes[request.method]?.(request) ?? new Response(null, { status: 405 })',
    ]),
  pages: (subject) =>
    adapter(`${exportOf(subject)} looks like a Cloudflare Pages function. ${GETS_404}`, [
      `import * as routes from ${subject.from}`,
      'export default { fetch(request, env, ctx) {',
      "  const route = routes['onRequest' + request.method[0] + request.method.slice(1).toLowerCase()] ?? routes.onRequest",
      '  const context = { request, env, params: {}, data: {}, waitUntil: (work) => ctx.waitUntil(work) }',
      '  return route?.(context) ?? new Response(null, { status: 405 })',
      '} }',
    ]),
  'named-listener': (subject) =>
    expressAdapter(`${exportOf(subject)} takes (req, res), as a Google Cloud function does. ${GETS_404}`, subject),
  'response-helpers': (subject) =>
    expressAdapter(
      "The default export calls res.status, res.json or res.send, which Vercel and Express add and Node's own response lacks. Its requests will fail",
      subject,
    ),
  'named-fetch': (subject) =>
    adapter(`${exportOf(subject)} takes a Request, but is not the default export. ${GETS_404}`, [
      importAs('fetch', subject),
      'export default { fetch }',
    ]),
  'fastify-plugin': (subject) =>
    adapter('The default export looks like a Fastify plugin, which fastify-cli would start. Its requests will fail', [
      "import Fastify from 'fastify'",
      importAs('plugin', subject),
      'export default Fastify().register(plugin)',
    ]),
  triggers: ({ from, name, names }) =>
    adapter(
      `The default export has ${names.map((each) => `"${each}"`).join(' and ')}, which Cloudflare Workers calls and Bulkhead never does. As a named export it can be run with "bulkhead call NAME ${name}", or by "schedules" in the manifest`,
      [
        `import worker from ${from}`,
        'export default worker',
        'const ctx = { waitUntil: (work) => work.catch(console.error) }',
        ...names.map(
          (each) =>
            `export const ${each} = (event = { scheduledTime: Date.now() }) => worker.${each}(event, process.env, ctx)`,
        ),
      ],
    ),
  'default-object': ({ names }) =>
    `The functions of a default export cannot be called. Export them by name, as in "export { ${names.join(', ')} }" or "export function ${names[0]}() {}".`,
}

/** `finding` comes from the plugin's process: a `ForeignShape`, and then names. Undefined if it is anything else. */
export function adviceFor(finding: string, main: string): string | undefined {
  const [shape = '', ...words] = finding.split(' ', 6)
  if (!Object.hasOwn(ADVICE, shape)) return undefined
  const names = words.filter((word) => IDENTIFIER.test(word))
  if (names.length === 0) names.push('handler')
  const from = JSON.stringify(`./${main.slice(0, 200)}`)
  return ADVICE[shape as ForeignShape]({ from, name: names[0] ?? '', names })
}

function expressAdapter(cause: string, subject: Subject): string {
  return adapter(`${cause}. Add express to the dependencies`, [
    "import express from 'express'",
    importAs('handler', subject),
    'export default express().use(express.json(), express.urlencoded({ extended: true }), handler)',
  ])
}

function adapter(cause: string, lines: string[]): string {
  const code = lines.map((line) => `    ${line}`).join('\n')
  return `${cause}. Save these lines as ${ADAPTER_FILE}, and set "main": "${ADAPTER_FILE}" in bulkhead.json:\n${code}`
}

function importAs(local: string, { from, name }: Subject): string {
  if (name === 'default') return `import ${local} from ${from}`
  return `import { ${name === local ? name : `${name} as ${local}`} } from ${from}`
}

function exportOf({ name }: Subject): string {
  return name === 'default' ? 'The default export' : `The export "${name}"`
}

function effect({ name }: Subject): string {
  return name === 'default' ? 'Bulkhead passes it other arguments, so its requests will fail or time out' : GETS_404
}
