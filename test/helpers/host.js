import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { rmSync } from 'node:fs'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { createHost } from '../../dist/host/create-host.js'
import { tgzOf } from './archives.js'
import { tempDir } from './temp.js'

export { tempDir }

export const BIN = fileURLToPath(new URL('../../dist/bin.js', import.meta.url))
export const TOKEN = 'test-admin-token-0123456789'
/** For a test that counts a plugin's processes or relies on its memory: a process that waits 100 ms for a core gets a second. */
export const ONE_PROCESS = { instances: { max: 1 } }

/** A host in this process, on free ports. `close` removes the data folder unless `options.data` named it. */
export async function startHost(options = {}) {
  const data = options.data ?? tempDir()
  const host = await createHost({ port: 0, adminPort: 0, adminToken: TOKEN, logLevel: 'silent', ...options, data })
  async function close() {
    await host.close()
    if (!options.data) rmSync(data, { recursive: true, force: true })
  }
  return { ...connect(host), client: host.client, data, close }
}

/** `bulkhead serve` as a process of its own. `options` go to `spawn`; the caller removes `data`. */
export async function spawnHost(data, args = [], options = {}) {
  const child = spawn(process.execPath, [BIN, 'serve', '--port', '0', '--admin-port', '0', '--data', data, ...args], {
    stdio: ['ignore', 'pipe', 'pipe'],
    ...options,
    env: { ...process.env, BULKHEAD_ADMIN_TOKEN: TOKEN, ...options.env },
  })
  const exited = once(child, 'exit')
  const logs = []
  let stderr = ''
  child.stderr.on('data', (chunk) => {
    stderr += chunk
  })
  const urls = await new Promise((resolve, reject) => {
    createInterface(child.stdout).on('line', (line) => {
      const entry = JSON.parse(line)
      logs.push(entry)
      if (entry.msg === 'listening') resolve(entry)
    })
    child.once('close', (code) => reject(new Error(`serve exited with ${code}: ${stderr}`)))
  })
  async function close(signal = 'SIGTERM') {
    child.kill(signal)
    return exited
  }
  return { ...connect(urls), data, child, logs, exited, close }
}

export function connect({ gatewayUrl, adminUrl }) {
  /** Gives `{ status, headers, body }`, with a JSON body parsed. */
  async function api(method, path, body, token = TOKEN) {
    const json = body !== undefined && !(body instanceof FormData)
    const headers = { authorization: `Bearer ${token}`, ...(json && { 'content-type': 'application/json' }) }
    return read(await fetch(adminUrl + path, { method, headers, body: json ? JSON.stringify(body) : body }))
  }

  /** `bundle` is the text of index.js, an object of files, or an archive. */
  function upload(name, bundle, manifest, query = '', token = TOKEN) {
    const form = new FormData()
    if (manifest) form.set('manifest', JSON.stringify(manifest))
    if (typeof bundle === 'string') form.set('bundle', new Blob([bundle]), 'index.js')
    else form.set('bundle', new Blob([Buffer.isBuffer(bundle) ? bundle : tgzOf(bundle)]), 'bundle')
    return api('POST', `/v1/plugins/${name}/versions${query}`, form, token)
  }

  async function deploy(...args) {
    const { status, body } = await upload(...args)
    if (status !== 201 && status !== 200) throw new Error(`Upload failed with ${status}: ${JSON.stringify(body)}`)
    return body
  }

  return {
    gatewayUrl,
    adminUrl,
    api,
    upload,
    deploy,
    /** `path` follows `/p/`, as in `hello/world`. */
    invoke: async (path, init) => read(await fetch(`${gatewayUrl}/p/${path}`, { redirect: 'manual', ...init })),
    status: async (name) => (await api('GET', `/v1/plugins/${name}`)).body,
    events: async (query) =>
      (await api('GET', `/v1/events?${new URLSearchParams({ limit: 1000, ...query })}`)).body.items,
    /** Oldest first. */
    logLines: async (name) => (await api('GET', `/v1/plugins/${name}/logs?limit=1000`)).body.items.reverse(),
  }
}

async function read(response) {
  const text = await response.text()
  const json = text !== '' && /json/.test(response.headers.get('content-type') ?? '')
  return { status: response.status, headers: response.headers, body: json ? JSON.parse(text) : text }
}
