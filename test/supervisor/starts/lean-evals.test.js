import { expect, test } from 'vitest'
import { useOwnHost } from '../../helpers/use-host.js'

const host = useOwnHost({ pool: 2 })
const evaluate = async (source) => (await host.api('POST', '/v1/eval', { source })).body.result
const blanks = (count) => expect.poll(async () => (await host.api('GET', '/v1/host')).body.processes.blank).toBe(count)
const SEEN =
  "({ pid: process.pid, lean: !process.moduleLoadList.some((name) => name.includes('undici')), env: Object.keys(process.env).sort() })"
const COMPUTES = `export default () => ${SEEN}`

test('the first eval takes an ordinary spare, and later ones have lean spares, each for one eval', async () => {
  await blanks(2)
  const first = await evaluate(COMPUTES)
  await blanks(4)
  const later = await Promise.all(Array.from({ length: 6 }, () => evaluate(COMPUTES)))
  expect([first, ...later].map(({ lean }) => lean)).toEqual([false, ...Array(6).fill(true)])
  expect(new Set([first, ...later].map(({ pid }) => pid)).size).toBe(7)
  expect(later[0].env).toEqual(first.env)
})

test('source that names a module or a class of fetch has it loaded ahead, and source that hides one still works', async () => {
  await blanks(4)
  expect(await evaluate(`export default () => [${SEEN}.lean, typeof Response]`)).toEqual([false, 'function'])
  expect(
    await evaluate(`export default async () => [${SEEN}.lean, await new globalThis['Res' + 'ponse']('a').text()]`),
  ).toEqual([true, 'a'])
})

test('a plugin never gets a lean spare', async () => {
  await host.deploy('fresh', 'export default (request) => new Response(request.method)', { isolation: 'request' })
  await blanks(4)
  const answers = await Promise.all(Array.from({ length: 6 }, () => host.invoke('fresh')))
  expect(answers.map(({ body }) => body)).toEqual(Array(6).fill('GET'))
})
