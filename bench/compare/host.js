import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { text } from 'node:stream/consumers'
import { killAtExit } from './cleanup.js'

const TOKEN = 'bench-admin-token-0123456789'

/** Runs `bulkhead serve` of any build. Only released flags and routes are used, so that every commit can be driven. */
export async function serve({ name, bin }, data) {
  const args = [bin, 'serve', '--port', '0', '--admin-port', '0', '--data', data, '--sandbox', 'kernel']
  const env = { ...process.env, BULKHEAD_ADMIN_TOKEN: TOKEN }
  const child = killAtExit(spawn(process.execPath, args, { env, detached: true, stdio: ['ignore', 'pipe', 'pipe'] }))
  const exited = once(child, 'exit')
  const stderr = text(child.stderr)
  const { gatewayUrl, adminUrl } = await new Promise((resolve, reject) => {
    createInterface(child.stdout).on('line', (line) => {
      if (line.includes('"msg":"listening"')) resolve(JSON.parse(line))
    })
    exited.then(async ([code]) => reject(new Error(`${name} exited with ${code}: ${await stderr}`)), reject)
  })

  async function api(method, path, body, { token = TOKEN, signal } = {}) {
    const headers = { authorization: `Bearer ${token}` }
    const response = await fetch(adminUrl + path, { method, body, headers, signal })
    if (!response.ok) throw new Error(`${name} answered ${method} ${path} with ${await response.text()}`)
    return { body: response.status === 204 ? undefined : await response.json() }
  }

  return {
    pid: child.pid,
    adminUrl,
    adminToken: TOKEN,
    api,
    url: (plugin) => `${gatewayUrl}/p/${plugin}`,
    deploy(plugin, source, manifest = {}, caller = {}) {
      const form = new FormData()
      form.set('manifest', JSON.stringify(manifest))
      form.set('bundle', new Blob([source]), 'index.js')
      return api('POST', `/v1/plugins/${plugin}/versions`, form, caller)
    },
    deployArchive(plugin, archive) {
      const form = new FormData()
      form.set('bundle', new Blob([archive]), 'bundle.tgz')
      return api('POST', `/v1/plugins/${plugin}/versions`, form)
    },
    async close() {
      child.kill()
      await exited
    },
  }
}
