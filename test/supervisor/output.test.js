import { expect, test } from 'vitest'
import { ONE_PROCESS } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'

const host = useSharedHost()

async function run(name, topLevel, inHandler, manifest) {
  const source = `${topLevel}\nexport default { fetch() { ${inHandler}; return Response.json(process.pid) } }`
  await host.deploy(name, source, { ...ONE_PROCESS, ...manifest })
  return host.invoke(name)
}

const messages = async (name) => (await host.logLines(name)).map(({ message }) => message)

test('lines printed during load and later carry their level, version and pid', async () => {
  const levels = ['debug', 'info', 'warn', 'error']
  const prints = levels.map((level) => `console.${level}('${level} ü')`).join(';')
  const { body: pid } = await run('levels', "console.log('loading')", prints)
  const lines = [['info', 'loading'], ...levels.map((level) => [level, `${level} ü`])].map(([level, message]) =>
    expect.objectContaining({ level, message, plugin: 'levels', version: '0.0.1', pid }),
  )
  await expect.poll(() => host.logLines('levels')).toEqual(expect.arrayContaining(lines))
})

test('a 1 MB line is cut, and the next is whole', async () => {
  expect((await run('long', '', "console.log('x'.repeat(2 ** 20)); console.log('next')")).status).toBe(200)
  await expect.poll(() => messages('long')).toEqual([`${'x'.repeat(8192)}… [cut from 1048576 bytes]`, 'next'])
})

test('a plugin that prints without end keeps serving; the excess is dropped and counted', async () => {
  const flood = "setInterval(() => console.log('line\\n'.repeat(500)), 5)"
  const { body: pid } = await run('flood', '', flood, { limits: { backgroundCpuMs: 10_000 } })
  await expect.poll(() => messages('flood')).toContainEqual(expect.stringMatching(/^\[\d+ lines dropped/))
  expect((await host.invoke('flood')).body).toBe(pid)
  expect((await host.api('GET', '/v1/plugins/flood/logs?limit=1000')).body.items).toHaveLength(1000)
  expect((await host.status('flood')).counters.droppedLogLines).toBeGreaterThan(0)
  expect(await host.events({ plugin: 'flood', type: 'kill' })).toEqual([])
  await host.api('POST', '/v1/plugins/flood/kill')
})

test('a loop that prints is still killed, with the end of its output', async () => {
  const { body } = await run('noisy', '', "for (;;) console.log('again')", { limits: { blockMs: 300 } })
  expect(body.code).toBe('PLUGIN_BLOCKED')
  const [event] = await host.events({ plugin: 'noisy', type: 'kill' })
  expect(event.logTail.filter((line) => line === 'again').length).toBeGreaterThanOrEqual(18)
  expect(event.logTail).toHaveLength(20)
  expect(event.file).toBe('index.js')
})
