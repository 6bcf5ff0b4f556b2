import { expect, test } from 'vitest'
import { useSharedHost } from '../helpers/use-host.js'

const host = useSharedHost()

const PRINTS = `
import { writeSync } from 'node:fs'
const loops = {
  error() { for (;;) console.error('again') },
  stream() { for (;;) process.stderr.write('again\\n') },
  descriptor() { for (;;) writeSync(2, 'again\\n') },
}
export default { fetch(request) {
  loops[request.url.split('/').pop()]?.()
  console.log(1); console.error(2); console.log(3); console.warn('4\\n5'); console.debug(6)
  process.stderr.write('7\\n'); process.stdout.write('8\\n')
  writeSync(2, '9\\n'); writeSync(1, '10\\n'); writeSync(2, Buffer.from('11\\n'))
  process.stdout.write('1'); process.stderr.write('1'); console.log(2); process.stderr.write(Buffer.from('3\\n'))
  console.dir(14); console.assert(false, '15'); console.table(16)
  Error.stackTraceLimit = 0; console.trace(17); Error.stackTraceLimit = 10
  process.stderr.cork(); process.stderr.write('1'); process.stderr.write('OAo=', 'base64'); process.stderr.uncork()
  for (;;);
} }`

test('lines keep their order and their level, in the logs and in a kill', async () => {
  await host.deploy('prints', PRINTS, { limits: { blockMs: 300 } })
  const { body } = await host.invoke('prints')
  const levels = 'info error info warn warn debug error info error info error info error info warn info error error'
  const named = { 15: 'Assertion failed: 15', 17: 'Trace: 17' }
  const lines = levels.split(' ').map((level, index) => ({ level, message: named[index + 1] ?? `${index + 1}` }))
  expect(await host.logLines('prints')).toMatchObject(lines)
  const kill = (await host.api('GET', `/v1/events/${body.eventId}`)).body
  expect(kill).toMatchObject({ logTail: lines.map(({ message }) => message), line: 17 })
})

test.each([
  ['error', 4],
  ['stream', 5],
  ['descriptor', 6],
])('a loop that prints to stderr names its line: %s', async (name, line) => {
  await host.deploy(name, PRINTS, { limits: { blockMs: 300 } })
  const { body } = await host.invoke(`${name}/${name}`)
  expect((await host.api('GET', `/v1/events/${body.eventId}`)).body).toMatchObject({ reason: 'blocked', line })
})
