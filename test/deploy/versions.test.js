import { expect, test } from 'vitest'
import { tgzOf, zipOf } from '../helpers/archives.js'
import { useSharedHost } from '../helpers/use-host.js'

const saying = (text) => `export default { fetch: () => new Response('${text}') }`

const host = useSharedHost()

async function outcome(...upload) {
  const { status, body } = await host.upload(...upload)
  return [status, body.version ?? body.code]
}

test('without a number, new content is the next patch and the live content is a 200', async () => {
  expect(await outcome('auto', saying('a'))).toEqual([201, '0.0.1'])
  expect(await outcome('auto', saying('a'))).toEqual([200, '0.0.1'])
  expect(await outcome('auto', saying('b'))).toEqual([201, '0.0.2'])
  expect(await outcome('auto', saying('a'))).toEqual([201, '0.0.3'])
  expect(await outcome('auto', saying('c'), { version: '1.9.0' })).toEqual([201, '1.9.0'])
  expect(await outcome('auto', saying('d'))).toEqual([201, '1.9.1'])
  expect(await outcome('auto', saying('d'), { env: { A: 'b' } })).toEqual([201, '1.9.2'])
})

test('a numbered version is immutable', async () => {
  const manifest = { version: '1.0.0' }
  expect(await outcome('fixed', tgzOf({ 'index.js': saying('a') }), manifest)).toEqual([201, '1.0.0'])
  expect(await outcome('fixed', zipOf({ 'index.js': saying('a') }), manifest)).toEqual([200, '1.0.0'])
  expect(await outcome('fixed', saying('b'), manifest)).toEqual([409, 'CONFLICT'])
  expect(await outcome('fixed', saying('a'), { ...manifest, env: { A: 'b' } })).toEqual([409, 'CONFLICT'])
  expect((await host.invoke('fixed')).body).toBe('a')
  expect(await host.events({ plugin: 'fixed', type: 'deploy' })).toMatchObject([{ version: '1.0.0' }])
})

test('simultaneous uploads get a number each, or one of them wins the number', async () => {
  const race = async (name, manifest) =>
    (await Promise.all(['a', 'b', 'c'].map((text) => outcome(name, saying(text), manifest)))).map(String).sort()
  expect(await race('crowd')).toEqual(['201,0.0.1', '201,0.0.2', '201,0.0.3'])
  expect(await race('rivals', { version: '1.0.0' })).toEqual(['201,1.0.0', '409,CONFLICT', '409,CONFLICT'])
})

test('a failed upload leaves live as it was and its number free', async () => {
  await host.deploy('steady', saying('a'), { version: '1.0.0' })
  expect(await outcome('steady', "throw new Error('no')", { version: '1.1.0' })).toEqual([422, 'LOAD_FAILED'])
  expect((await host.invoke('steady')).body).toBe('a')
  expect((await host.invoke('steady@1.1.0')).status).toBe(404)
  expect(await outcome('steady', saying('b'), { version: '1.1.0' })).toEqual([201, '1.1.0'])
})

test('?activate=false stores a version that only its number reaches', async () => {
  await host.deploy('staged', saying('a'))
  await host.deploy('staged', saying('b'), undefined, '?activate=false')
  expect((await host.status('staged')).aliases).toEqual({ live: { version: '0.0.1' } })
  expect([(await host.invoke('staged')).body, (await host.invoke('staged@0.0.2')).body]).toEqual(['a', 'b'])
})

test('live is replaced under load with no failed request', async () => {
  await host.deploy('busy', saying('a'))
  const answers = new Set()
  let running = true
  const callers = Array.from({ length: 4 }, async () => {
    while (running) answers.add((await host.invoke('busy', { method: 'POST', body: 'x' })).body)
  })
  await expect.poll(() => answers.size).toBe(1)
  await host.deploy('busy', saying('b'))
  answers.add((await host.invoke('busy')).body)
  expect(answers).toContain('b')
  const versions = async () => new Set((await host.status('busy')).instances.map(({ version }) => version))
  await expect.poll(versions).toEqual(new Set(['0.0.2']))
  running = false
  await Promise.all(callers)
  expect([...answers]).toEqual(['a', 'b'])
})
