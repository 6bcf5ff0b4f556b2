import { existsSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { spawnHost, startHost, tempDir } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'

const SHOW = `export default { fetch(request, env) {
  if (request.url.endsWith('/leak')) {
    console.log(env.SECRET, env.LONG, env.SHORT)
    throw new Error('with ' + env.SECRET)
  }
  return Response.json({ env, pid: process.pid })
} }`
const host = useSharedHost()

const patch = (name, body, on = host) => on.api('PATCH', `/v1/plugins/${name}`, body)
const putSecret = (name, key, value, on = host) => on.api('PUT', `/v1/plugins/${name}/secrets/${key}`, { value })
const shown = async (name, on = host) => (await on.invoke(name)).body

test('secrets overlay config, which overlays the manifest; only keys come back', async () => {
  await host.deploy('layers', SHOW, { env: { A: 'manifest', B: 'manifest', C: 'manifest' } })
  await patch('layers', { env: { B: 'from-config' } })
  expect((await putSecret('layers', 'C', 'from-secret')).status).toBe(204)
  const { body } = await patch('layers', { env: { C: 'from-config' } })
  expect(body).toMatchObject({ envKeys: ['B', 'C'], secretKeys: ['C'] })
  expect(JSON.stringify(body)).not.toContain('from-')
  expect((await shown('layers')).env).toMatchObject({ A: 'manifest', B: 'from-config', C: 'from-secret' })
  await patch('layers', { env: { B: null } })
  expect((await host.api('DELETE', '/v1/plugins/layers/secrets/C')).status).toBe(204)
  expect((await host.api('DELETE', '/v1/plugins/layers/secrets/C')).status).toBe(404)
  expect((await shown('layers')).env).toMatchObject({ B: 'manifest', C: 'from-config' })
})

test('a change fails no request, and one that changes nothing restarts nothing', async () => {
  await host.deploy('busy', SHOW, { instances: { max: 1 } })
  const statuses = new Set()
  let changing = true
  const callers = Array.from({ length: 4 }, async () => {
    while (changing) statuses.add((await host.invoke('busy', { method: 'POST', body: 'x' })).status)
  })
  for (const N of ['1', '2', '3']) {
    await putSecret('busy', 'N', N)
    expect((await shown('busy')).env.N).toBe(N)
  }
  changing = false
  await Promise.all(callers)
  expect([...statuses]).toEqual([200])
  const { pid } = await shown('busy')
  await putSecret('busy', 'N', '3')
  await patch('busy', { trust: 'restricted', env: { ABSENT: null }, traceExceptions: false })
  expect((await shown('busy')).pid).toBe(pid)
  expect((await patch('busy', { traceExceptions: true })).body.traceExceptions).toBe(true)
  expect((await shown('busy')).pid).not.toBe(pid)
  expect((await patch('busy', { traceExceptions: null })).body.traceExceptions).toBe(false)
})

test('trust can go below what the live version asks for', async () => {
  await host.deploy('lowered', SHOW, { permissions: { net: ['example.test'] } }, '?trust=internet')
  const { pid } = await shown('lowered')
  expect((await patch('lowered', { trust: 'restricted' })).body.trust).toBe('restricted')
  const after = await host.invoke('lowered')
  expect(after.status).toBe(200)
  expect(after.body.pid).not.toBe(pid)
})

test('values are masked in logs, events and the answer to a failed upload', async () => {
  await host.deploy('leaky', SHOW)
  await patch('leaky', { env: { LONG: 'config-8', SHORT: 'config7' } })
  await putSecret('leaky', 'SECRET', 'z9q!')
  const { eventId } = (await host.invoke('leaky/leak')).body
  const messages = async () => (await host.logLines('leaky')).map(({ message }) => message)
  await expect.poll(messages).toContain('[masked] [masked] config7')
  const event = await host.api('GET', `/v1/events/${eventId}`)
  const failed = await host.upload(
    'leaky',
    'console.log(process.env.SECRET); throw Error("with " + process.env.SECRET)',
  )
  expect(failed.status).toBe(422)
  for (const { body } of [event, failed]) {
    expect(JSON.stringify(body)).toContain('with [masked]')
    expect(JSON.stringify(body)).not.toContain('z9q!')
  }
})

test('config is bounded, and a refused patch changes nothing', async () => {
  const big = 'x'.repeat(120_000)
  await host.deploy('bounded', SHOW, { env: { MANIFEST: big } })
  await putSecret('bounded', 'BIG', big)
  const tooMany = Object.fromEntries(Array.from({ length: 256 }, (_, index) => [`K${index}`, '']))
  for (const env of [{ '1A': '' }, { ['__proto__']: '' }, { A: '\0' }, { A: 1 }, { A: big }, tooMany, [], null]) {
    expect((await patch('bounded', { trust: 'full', env })).body.code).toBe('INVALID_REQUEST')
  }
  expect((await patch('bounded', { secrets: { A: 'a' } })).status).toBe(400)
  expect((await putSecret('bounded', '__proto__', 'a')).status).toBe(400)
  expect((await putSecret('absent', 'A', 'a')).status).toBe(404)
  expect(await host.status('bounded')).toMatchObject({ trust: 'restricted', envKeys: [], secretKeys: ['BIG'] })
  expect((await shown('bounded')).env).toMatchObject({ MANIFEST: big, BIG: big })
})

test('values are encrypted at rest, and only the right key starts the host', async ({ onTestFinished }) => {
  const data = tempDir()
  const keyFile = join(data, 'secret-key')
  let own = await startHost({ data, pool: 0 })
  onTestFinished(() => own.close().then(() => rmSync(data, { recursive: true })))
  await own.deploy('kept', SHOW)
  await patch('kept', { env: { A: 'plain-config' } }, own)
  await putSecret('kept', 'B', 'plain-secret', own)
  await own.close()
  const files = readdirSync(data).filter((name) => name.startsWith('bulkhead.db'))
  const stored = files.map((name) => readFileSync(join(data, name), 'latin1')).join()
  expect(stored).toContain('sealedConfig')
  expect(stored).not.toContain('plain-')
  expect(statSync(keyFile).mode & 0o777).toBe(0o600)

  const key = readFileSync(keyFile, 'utf8')
  await expect(startHost({ data, secretKey: 'another' })).rejects.toThrow('BULKHEAD_SECRET_KEY is the wrong one')
  rmSync(keyFile)
  await expect(startHost({ data, pool: 0 })).rejects.toThrow('The secret key is missing')
  expect(existsSync(keyFile)).toBe(false)
  own = await spawnHost(data, ['--pool', '0'], { env: { BULKHEAD_SECRET_KEY: key } })
  expect((await shown('kept', own)).env).toMatchObject({ A: 'plain-config', B: 'plain-secret' })
})
