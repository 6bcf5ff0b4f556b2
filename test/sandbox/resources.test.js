import { existsSync, rmSync } from 'node:fs'
import { describe, expect, onTestFinished, test } from 'vitest'
import { ONE_PROCESS, spawnHost, startHost, tempDir } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'
import { isRunning } from './processes.js'

const KERNEL = { tags: ['landlock'] }
const HANG = 'await new Promise(() => {})'
const DEEP_TREE = `process.chdir(tmp)
  for (let depth = 0; depth < 300; depth++) { fs.mkdirSync('d'.repeat(50)); process.chdir('d'.repeat(50)) }`

const host = useSharedHost()
let plugins = 0

describe('memory', () => {
  // Untouched pages are not resident, so no sampling could see these.
  test.each([
    ['an ArrayBuffer', 'new ArrayBuffer(1024 * MB)'],
    ['WebAssembly memory', 'new WebAssembly.Memory({ initial: 16 * 1024 })'],
  ])('the kernel refuses %s far over the limit, and allows it under a higher one', KERNEL, async (_title, code) => {
    const attempt = `try { ${code} } catch (error) { return new Response(error.name) }`
    expect((await provoke(attempt, { memoryMb: 32 })).response.body).toBe('RangeError')
    expect((await provoke(attempt, { memoryMb: 1200 })).response.body).toBe('ok')
  })

  test('a refused allocation that is not caught is a memory kill', KERNEL, async () => {
    const { name, response } = await provoke('new ArrayBuffer(1024 * MB)', { memoryMb: 32 })
    expect([response.status, response.body.code]).toEqual([502, 'PLUGIN_OUT_OF_MEMORY'])
    expect(await kills(name)).toMatchObject([{ reason: 'memory', limit: 32 }])
  })

  test("a child's memory counts", async () => {
    const hog = 'globalThis.kept = Buffer.alloc(100 * 2 ** 20, 1); setTimeout(() => {}, 20000)'
    const { name } = await provoke(`spawn(process.execPath, ['-e', '${hog}']); ${HANG}`, { memoryMb: 64 }, true)
    expect(await kills(name)).toMatchObject([{ reason: 'memory', limit: 64 }])
  })
})

describe('disk', () => {
  test.each([
    ['one big file', "try { fs.writeFileSync(tmp + '/big', Buffer.alloc(8 * MB)) } catch {}"],
    ['many empty files', "for (let n = 0; n < 1000; n++) fs.writeFileSync(tmp + '/' + n, '')"],
    [
      'deleted files that are still open',
      `for (const name of ['/a', '/b']) {
        const fd = fs.openSync(tmp + name, 'w'); fs.unlinkSync(tmp + name); fs.writeSync(fd, Buffer.alloc(1.5 * MB))
      }`,
    ],
  ])('%s: the process is killed and its folder removed', (_title, code) => expectDiskKill(code))

  // Node's permission model refuses to make such a tree.
  test('a tree deeper than a path can name: the process is killed and its folder removed', KERNEL, () =>
    expectDiskKill(DEEP_TREE),
  )

  async function expectDiskKill(code) {
    const { name, response, scratch } = await provoke(`${code}; ${HANG}`, { scratchMb: 2 })
    expect([response.status, response.body.code]).toEqual([502, 'PLUGIN_KILLED'])
    expect(await kills(name)).toMatchObject([{ reason: 'disk', limit: 2 }])
    await expect.poll(() => existsSync(scratch)).toBe(false)
    expect((await host.invoke(name)).status).toBe(200)
  }

  test('a deleted file that a child holds open counts', async () => {
    const script = 'exec 5>a 6>b; rm a b; head -c 1500000 /dev/zero >&5; head -c 1500000 /dev/zero >&6; sleep 20'
    const { name } = await provoke(`spawn('sh', ['-c', '${script}'], { cwd: tmp }); ${HANG}`, { scratchMb: 2 }, true)
    expect(await kills(name)).toMatchObject([{ reason: 'disk', limit: 2 }])
  })

  test('a plugin under its limit is left alone', async () => {
    const code = "fs.writeFileSync(tmp + '/file', Buffer.alloc(MB)); await new Promise((done) => setTimeout(done, 500))"
    const { name, response } = await provoke(code, { scratchMb: 2 })
    expect([response.body, await kills(name)]).toEqual(['ok', []])
  })

  test('a host starts over the deep tree that a killed one left', KERNEL, async () => {
    const data = tempDir()
    const first = await spawnHost(data, ['--sandbox', 'kernel', '--pool', '0'])
    onTestFinished(() => first.close('SIGKILL'))
    await first.deploy('deep', pluginOf(`${DEEP_TREE}; return new Response('ok')`))
    const { scratch } = (await first.invoke('deep')).body
    await first.invoke('deep/bad')
    await first.close('SIGKILL')
    const second = await startHost({ data, sandbox: 'kernel', pool: 0 })
    await expect.poll(() => existsSync(`${scratch}/${'d'.repeat(50)}`)).toBe(false)
    await second.close()
    rmSync(data, { recursive: true })
  })
})

describe('processes', () => {
  const sleepers = (count) =>
    `for (let n = 0; n < ${count}; n++) console.log(spawn('sleep', ['20'], { stdio: 'ignore' }).pid)`

  test('too many are killed, all of them', async () => {
    const { name, response } = await provoke(`${sleepers(50)}; ${HANG}`, { processes: 4 }, true)
    expect([response.status, response.body.code]).toEqual([502, 'PLUGIN_KILLED'])
    const [event] = await kills(name)
    expect(event).toMatchObject({ reason: 'processes', limit: 4 })
    expect(event.observed).toBeGreaterThan(4)
    const pids = (await host.logLines(name)).map(({ message }) => Number(message)).filter(Boolean)
    expect(pids.length).toBeGreaterThanOrEqual(3)
    await expect.poll(() => pids.filter(isRunning)).toEqual([])
  })

  test('as many as the limit are left alone', async () => {
    const code = `${sleepers(3)}; await new Promise((done) => setTimeout(done, 500))`
    const { name, response } = await provoke(code, { processes: 4 }, true)
    expect([response.body, await kills(name)]).toEqual(['ok', []])
  })
})

function pluginOf(code) {
  return `
    import { spawn } from 'node:child_process'
    import fs from 'node:fs'
    import { tmpdir } from 'node:os'
    const [MB, tmp] = [2 ** 20, tmpdir()]
    export default {
      async fetch(request) {
        if (!request.url.endsWith('/bad')) return Response.json({ scratch: tmp })
        ${code}
        return new Response('ok')
      },
    }`
}

async function provoke(code, limits, subprocess = false) {
  const name = `plugin-${++plugins}`
  const manifest = { ...ONE_PROCESS, limits: { blockMs: 10_000, ...limits }, permissions: { subprocess } }
  await host.deploy(name, pluginOf(code), manifest, subprocess ? '?trust=full' : '')
  const { scratch } = (await host.invoke(name)).body
  expect(existsSync(scratch)).toBe(true)
  return { name, scratch, response: await host.invoke(`${name}/bad`) }
}

function kills(plugin) {
  return host.events({ plugin, type: 'kill' })
}
