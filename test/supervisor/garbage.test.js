import { describe, expect, test } from 'vitest'
import { ONE_PROCESS } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'

const WORK = {
  buffers: 'for (let i = 0; i < 200; i++) last = Buffer.alloc(MB, 1)',
  smallBuffers: 'for (let i = 0; i < 4000; i++) last = Buffer.alloc(MB / 16, 1)',
  typedArrays: 'for (let i = 0; i < 200; i++) last = new Float64Array(MB / 8).fill(1)',
  strings: "const bytes = Buffer.alloc(MB, 1); for (let i = 0; i < 200; i++) last = bytes.toString('base64')",
  awaited: 'for (let i = 0; i < 200; i++) { last = new Uint8Array(MB).fill(1); await new Promise(setImmediate) }',
  keptBuffers: 'for (let i = 0; i < 44; i++) kept.push(Buffer.alloc(MB, 1))',
  keptTypedArrays: 'for (let i = 0; i < 44; i++) kept.push(new Uint8Array(MB).fill(1))',
  keptWasm: 'kept.push(new Uint8Array(new WebAssembly.Memory({ initial: 44 * 16 }).buffer).fill(1))',
  briefBuffers: 'Array.from({ length: 60 }, () => Buffer.alloc(MB, 1))',
}
const SOURCE = `const MB = 1 << 20, kept = []; let last
const work = { ${Object.entries(WORK).map(([name, code]) => `async ${name}() { ${code} }`)} }
export default async (request) => {
  await work[new URL(request.url).pathname.slice(1)]()
  return Response.json(process.pid)
}`
const MANIFEST = { limits: { memoryMb: 32, blockMs: 10_000 }, ...ONE_PROCESS }

const host = useSharedHost()

describe('under memoryMb: 32', () => {
  test('200 MB of garbage is no kill, of any kind and again and again', async () => {
    await host.deploy('garbage', SOURCE, MANIFEST)
    const pids = new Set()
    for (const kind of ['buffers', 'smallBuffers', 'typedArrays', 'strings', 'awaited', 'buffers']) {
      const { status, body } = await host.invoke(`garbage/${kind}`)
      expect([kind, status]).toEqual([kind, 200])
      pids.add(body)
    }
    expect(pids.size).toBe(1)
    expect(await host.events({ plugin: 'garbage', type: 'kill' })).toEqual([])
  })

  test.each(['keptBuffers', 'keptTypedArrays', 'keptWasm', 'briefBuffers'])('%s is a kill', async (kind) => {
    const name = kind.toLowerCase()
    await host.deploy(name, SOURCE, MANIFEST)
    expect((await host.invoke(`${name}/${kind}`)).body.code).toBe('PLUGIN_OUT_OF_MEMORY')
    const [event] = await host.events({ plugin: name, type: 'kill' })
    expect(event).toMatchObject({ reason: 'memory', limit: 32, request: { path: `/${kind}` } })
    expect(event.observed).toBeGreaterThan(32)
  })

  test('a leak into memory that garbage has left free is found too', async () => {
    await host.deploy('leak', SOURCE, MANIFEST)
    expect((await host.invoke('leak/strings')).status).toBe(200)
    await host.invoke('leak/keptTypedArrays')
    await expect.poll(() => host.events({ plugin: 'leak', type: 'kill' })).toMatchObject([{ reason: 'memory' }])
  })
})
