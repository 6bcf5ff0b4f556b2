import { createHash } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'

const CREATED_AT = '2026-01-01T00:00:00.000Z'

export function blobFile(dir, content) {
  const hex = createHash('sha256').update(content).digest('hex')
  const path = join(dir, hex)
  writeFileSync(path, content)
  return { path, digest: `sha256:${hex}`, size: Buffer.byteLength(content) }
}

export function plugin(name, fields = {}) {
  const defaults = { trust: 'restricted', stopped: false, traceExceptions: null, sealedConfig: null }
  return { name, createdAt: CREATED_AT, ...defaults, aliases: {}, history: [], versions: [], ...fields }
}

export function version(number, archive, source = archive) {
  return {
    version: number,
    digest: archive.digest,
    createdAt: CREATED_AT,
    manifest: { apiVersion: 1, env: { GREETING: 'hi' } },
    entry: 'index.js',
    exports: [{ name: 'add', kind: 'function' }],
    fileCount: 1,
    archive: { digest: archive.digest, size: archive.size },
    source: { digest: source.digest, size: source.size, filename: 'bundle.zip' },
  }
}

export function draft(fields = {}) {
  return { type: 'kill', plugin: 'hello', version: '1.0.0', message: 'killed', ...fields }
}

export function tenant(id, { quotas, ...fields } = {}) {
  const defaults = { props: {}, trust: 'restricted', suspended: false, policy: {} }
  return { id, createdAt: CREATED_AT, ...defaults, quotas: { plugins: 20, storageMb: 512, ...quotas }, ...fields }
}

export function token(id, fields = {}) {
  const hash = createHash('sha256').update(id).digest('hex')
  const defaults = { description: null, scopes: ['read'], plugins: null, tenant: null, expiresAt: null }
  return {
    id,
    hash,
    createdAt: CREATED_AT,
    ...defaults,
    ...(fields.tenant && { tenantCreatedAt: CREATED_AT }),
    ...fields,
  }
}

export function putTenant(store, id, fields, options) {
  return store.tenants.change(id, () => ({ tenant: tenant(id, fields) }), options)
}

export function removeTenant(store, id, events) {
  return store.tenants.change(id, () => ({ tenant: null, events }))
}

export function putPlugin(store, name, fields, events) {
  return store.plugins.change(name, () => ({ plugin: plugin(name, fields), events }))
}

export function removePlugin(store, name, events) {
  return store.plugins.change(name, () => ({ plugin: null, events }))
}

export async function recordAll(store, drafts) {
  const recorded = drafts.map((each) => store.events.record(each))
  await Promise.all(recorded.map(({ written }) => written))
  return recorded.map(({ event }) => event)
}

export function upload(store, name, number, archive, source = archive) {
  return store.blobs.holding([archive, source], () =>
    store.plugins.change(name, (current = plugin(name)) => ({
      plugin: { ...current, versions: [...current.versions, version(number, archive, source)] },
    })),
  )
}

export async function readAll(store, blob) {
  const chunks = []
  for await (const chunk of store.blobs.read(blob)) chunks.push(chunk)
  return Buffer.concat(chunks)
}

export async function take(iterable, count) {
  const items = []
  for await (const item of iterable) if (items.push(item) === count) break
  return items
}
