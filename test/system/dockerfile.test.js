import { once } from 'node:events'
import { chmodSync, existsSync, mkdtempSync, readFileSync, rmSync, statSync } from 'node:fs'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { expectWalkthrough, FREE_PORTS, ROOT, run, serve } from '../walkthrough.js'
import { freshCheckout } from './checkout.js'
import { buildImage } from './image.js'

const scratch = mkdtempSync(join(tmpdir(), 'bulkhead-image-'))
let image

beforeAll(async () => {
  chmodSync(scratch, 0o755)
  image = await buildImage(await freshCheckout(join(scratch, 'context')), scratch)
})

afterAll(() => rmSync(scratch, { recursive: true, force: true }))

test('the image has Node 26 and its init process, and no sources or build tools', () => {
  expect(image.base).toMatch(/^node:26\b/)
  expect(image.packages).toContain(image.entrypoint[0])
  const paths = ['dist/bin.js', 'node_modules/fastify', 'src', 'node_modules/typescript', 'node_modules/vitest']
  expect(paths.filter((path) => existsSync(join(image.cwd, path)))).toEqual(['dist/bin.js', 'node_modules/fastify'])
})

test("the image's command serves as its user, keeps its data in the volume and stops cleanly", async () => {
  const [uid, gid] = image.user.split(':').map(Number)
  const [file, ...args] = [...image.entrypoint, ...image.cmd]
  const env = { ...image.env, ...FREE_PORTS, BULKHEAD_HOST: '127.0.0.1', BULKHEAD_ADMIN_HOST: '127.0.0.1' }
  const host = await serve(file, args, { cwd: image.cwd, env, uid, gid })

  await expectWalkthrough(host, image.root)
  expect(await checkHealth(new URL(host.adminUrl).port)).toBe(0)
  expect(uid).not.toBe(0)
  expect(statSync(join(image.volume, 'admin-token')).uid).toBe(uid)
  host.child.kill('SIGTERM')
  expect(await host.closed).toEqual([0, null])
})

test('the health check fails when the host is not ready', async () => {
  const server = createServer((_request, response) => response.writeHead(503).end()).listen(0, '127.0.0.1')
  onTestFinished(() => server.close())
  await once(server, 'listening')
  expect(await checkHealth(server.address().port)).toBe(1)
})

test('compose publishes the admin port on loopback only', () => {
  const compose = readFileSync(join(ROOT, 'docker-compose.yml'), 'utf8')
  const { BULKHEAD_PORT: gateway, BULKHEAD_ADMIN_PORT: admin } = image.env
  expect(compose.match(/[\d.:]+:\d+/g)).toEqual([`${gateway}:${gateway}`, `127.0.0.1:${admin}:${admin}`])
})

function checkHealth(port) {
  const [file, ...args] = image.healthcheck
  return run(file, args, { cwd: image.cwd, env: { ...image.env, BULKHEAD_ADMIN_PORT: String(port) } }).then(
    () => 0,
    (error) => error.code,
  )
}
