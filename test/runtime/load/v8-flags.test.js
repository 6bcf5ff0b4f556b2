import { getHeapStatistics } from 'node:v8'
import { execa } from 'execa'
import { expect, test } from 'vitest'
import { useSharedHost } from '../../helpers/use-host.js'

const host = useSharedHost()
const LIMIT_MB = "Math.round(process.getBuiltinModule('v8').getHeapStatistics().heap_size_limit / 2 ** 20)"
const FILES = {
  'index.js': `
    import { once } from 'node:events'
    import { register } from 'node:module'
    import { Worker } from 'node:worker_threads'
    export const main = () => ${LIMIT_MB}
    export const worker = async () =>
      (await once(new Worker(\`require('worker_threads').parentPort.postMessage(${LIMIT_MB})\`, { eval: true }), 'message'))[0]
    export async function hooks() {
      register('./hooks.mjs', import.meta.url)
      return (await import('limit')).default
    }`,
  'hooks.mjs': `export const resolve = (name, context, next) =>
    name === 'limit' ? { url: 'data:text/javascript,export default ' + ${LIMIT_MB}, shortCircuit: true } : next(name, context)`,
}

test.each(['main', 'worker', 'hooks'])('the heap of the %s thread is limited by memoryMb', async (thread) => {
  await host.deploy(thread, FILES, { limits: { memoryMb: 1024, blockMs: 20_000 } })
  const flags = ['--max-old-space-size=1032', '--max-semi-space-size=8']
  const expected = Number((await execa(process.execPath, [...flags, '-p', `String(${LIMIT_MB})`])).stdout)
  expect(expected).toBeLessThan(getHeapStatistics().heap_size_limit / 2 ** 20)
  expect((await host.api('POST', `/v1/plugins/${thread}/call/${thread}`, {})).body).toMatchObject({ result: expected })
})

test("V8 has the flags under which Node's own modules were compiled, but for the one that a kill needs", async () => {
  const tag = "String(process.getBuiltinModule('v8').cachedDataVersionTag())"
  const flags = Number.parseInt(process.versions.v8, 10) >= 13 ? ['--no-turboshaft-loop-unrolling'] : []
  await host.deploy('tag', `export default () => new Response(${tag})`)
  expect((await host.invoke('tag')).body).toBe((await execa(process.execPath, [...flags, '-p', tag])).stdout)
})
