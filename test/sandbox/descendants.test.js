import { readFileSync, rmSync } from 'node:fs'
import { expect, inject, onTestFinished, test } from 'vitest'
import { ONE_PROCESS, spawnHost, tempDir } from '../helpers/host.js'
import { describeEachMode } from './each-mode.js'
import { isRunning } from './processes.js'

/** Every process here ends by itself within 30 s, long after a test has given up on it. */
const PLUGIN = `
  import { spawn, spawnSync } from 'node:child_process'
  import { readFileSync, writeSync } from 'node:fs'
  import { tmpdir } from 'node:os'
  const detached = { detached: true, stdio: ['ignore', 'inherit', 'inherit'], cwd: tmpdir() }
  export default {
    async fetch(request) {
      if (request.url.endsWith('/children')) {
        const child = spawn('sleep', ['30'], detached)
        spawnSync('sh', ['-c', 'sleep 30 & echo $! > orphan'], { ...detached, detached: false })
        return Response.json([process.pid, child.pid, Number(readFileSync(tmpdir() + '/orphan'))])
      }
      if (request.url.endsWith('/spin')) {
        writeSync(1, 'spinning\\n')
        for (const end = Date.now() + 30000; Date.now() < end; );
      }
      setTimeout(() => process.exit(), 30000)
      return Response.json([process.pid])
    },
  }`

describeEachMode((mode) => {
  test.each([
    ['with ps', {}],
    ['without ps', { PATH: '/nonexistent' }],
  ])('children that hold stdout neither delay the answer nor survive, %s', async (_title, env) => {
    const host = await start(mode, env)
    await host.deploy(
      'parent',
      PLUGIN,
      { ...ONE_PROCESS, limits: { blockMs: 500 }, permissions: { subprocess: true } },
      '?trust=full',
    )
    const pids = (await host.invoke('parent/children')).body
    expect(pids.map(isRunning)).toEqual([true, true, true])
    const { status, body } = await host.invoke('parent/spin', { signal: AbortSignal.timeout(15_000) })
    expect([status, body.code]).toEqual([504, 'PLUGIN_BLOCKED'])
    await expect.poll(() => pids.filter(isRunning)).toEqual([])
    expect((await host.invoke('parent')).status).toBe(200)
  })

  test('a SIGKILL of the host leaves no plugin or descendant, spinning or not', async () => {
    const host = await start(mode)
    const pids = []
    for (const name of ['idle', 'spinning', 'idle-parent', 'spinning-parent']) {
      const subprocess = name.endsWith('parent')
      await host.deploy(
        name,
        PLUGIN,
        { ...ONE_PROCESS, limits: { blockMs: 60_000 }, permissions: { subprocess } },
        '?trust=full',
      )
      pids.push(...(await host.invoke(subprocess ? `${name}/children` : name)).body)
    }
    for (const name of ['spinning', 'spinning-parent']) {
      host.invoke(`${name}/spin`).catch(() => {})
      await expect.poll(() => host.logLines(name)).toMatchObject([{ message: 'spinning' }])
    }
    expect(pids.filter(isRunning)).toHaveLength(8)
    await host.close('SIGKILL')
    await expect.poll(() => pids.filter(isRunning), { timeout: 1000 }).toEqual([])
  })
})

test('a SIGKILL of the host leaves no builder, even one that cannot notice', async () => {
  const host = await start(inject('sandbox'))
  await host.deploy('idle', PLUGIN)
  const children = readFileSync(`/proc/${host.child.pid}/task/${host.child.pid}/children`, 'latin1').trim().split(' ')
  const builder = Number(
    children.find((pid) => readFileSync(`/proc/${pid}/cmdline`, 'latin1').includes('workers/main.js')),
  )
  process.kill(builder, 'SIGSTOP')
  onTestFinished(() => isRunning(builder) && process.kill(builder, 'SIGKILL'))
  await host.close('SIGKILL')
  await expect.poll(() => isRunning(builder)).toBe(false)
})

async function start(mode, env) {
  const data = tempDir()
  const host = await spawnHost(data, ['--sandbox', mode, '--pool', '0'], { env })
  onTestFinished(async () => {
    await host.close()
    rmSync(data, { recursive: true, force: true })
  })
  return host
}
