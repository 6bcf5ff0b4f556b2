import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createHost } from 'bulkhead-host'
import { createClient } from 'bulkhead-host/client'
// The one internal module that is read: the document lists the codes, but no route tells the status of each.
import { ERROR_STATUS } from '../../../dist/contract/errors.js'
import { openApiLines } from './openapi.js'

/** What a host shows over HTTP, and to a plugin. */
export async function runningHost() {
  const data = mkdtempSync(join(tmpdir(), 'bulkhead-surface-'))
  const routes = []
  const watchRoutes = ({ fastify }) => fastify.addHook('onRoute', (route) => void routes.push({ ...route }))
  subscribe('fastify.initialization', watchRoutes)
  let host
  try {
    host = await createHost({ port: 0, adminPort: 0, pool: 0, data, logLevel: 'silent' })
    const client = createClient({ url: host.adminUrl, token: host.adminToken })
    await client.upload('probe', readFileSync(new URL('probe-plugin.js', import.meta.url), 'utf8'))
    const get = (path) => fetch(host.adminUrl + path, { headers: { authorization: `Bearer ${host.adminToken}` } })
    return [
      ...routes.flatMap(routeLines),
      ...openApiLines(await (await get('/openapi.json')).json()),
      ...Object.entries(ERROR_STATUS).map(([code, status]) => `error ${code} ${status}`),
      ...(await gatewayLines(host)),
      ...metricLines(await (await get('/metrics')).text()),
    ]
  } finally {
    unsubscribe('fastify.initialization', watchRoutes)
    await host?.close()
    rmSync(data, { recursive: true, force: true })
  }
}

/** These include routes that the OpenAPI document leaves out. The names of the dashboard's files are its own affair. */
function routeLines({ method: methods, url }) {
  if (url.startsWith('/dashboard/')) return []
  const path = url.replace(/:(\w+)/g, '{$1}')
  return [methods].flat().flatMap((method) => (method === 'HEAD' ? [] : `route ${path} ${method}`))
}

async function gatewayLines({ gatewayUrl }) {
  const lines = []
  for (const route of ['/p/{name}', '/p/{name}/{path}', '/p/{name}@{ref}', '/healthz', '/readyz']) {
    const path = route.replace('{name}', 'probe').replace('{ref}', 'live').replace('{path}', 'a/b')
    if ((await fetch(gatewayUrl + path, { method: 'HEAD' })).ok) lines.push(`gateway ${route}`)
  }
  const answered = await fetch(`${gatewayUrl}/p/probe`)
  if (!answered.ok) throw new Error(`The probe plugin failed: ${await answered.text()}`)
  const refused = await fetch(`${gatewayUrl}/p/absent`, { method: 'HEAD' })
  const { api, requestHeaders } = await answered.json()
  const ours = (names) => names.filter((name) => /^(x|bulkhead)-/.test(name))
  return [
    ...lines,
    ...api.map((name) => `plugin ${name}`),
    ...ours(requestHeaders).map((name) => `gateway request header ${name}`),
    ...ours([...answered.headers.keys(), ...refused.headers.keys()]).map((name) => `gateway response header ${name}`),
  ]
}

function* metricLines(text) {
  for (const [, name, type] of text.matchAll(/^# TYPE (\w+) (\w+)/gm)) yield `metric ${name} ${type}`
  for (const [, name, labels] of text.matchAll(/^(\w+){(.*)}/gm)) {
    for (const [, label] of labels.matchAll(/(\w+)="/g)) yield `metric ${name} label ${label}`
  }
}
