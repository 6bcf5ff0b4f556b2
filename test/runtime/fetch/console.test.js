import { execFileSync } from 'node:child_process'
import { expect, test } from 'vitest'
import { useSharedHost } from '../../helpers/use-host.js'

const PRINT = `
  console.group('outer %d', 1)
  console.log('two\\nlines', { a: [1] })
  console.groupCollapsed()
  console.info('%s!', 'deep')
  console.table([{ a: 1, b: 'x' }])
  console.dir({ a: { b: {} } }, { depth: 0 })
  console.dirxml('xml')
  console.count()
  console.count()
  console.countReset()
  console.count()
  console.groupEnd()
  console.time('timer')
  console.timeLog('timer', 'half')
  console.timeEnd('timer')
  console.assert(true, 'unseen')
  console.assert(false, 'seen %d', 2)
  Error.stackTraceLimit = 0
  console.trace('here')
  console.debug('debug')
  console.error('error')
  console.groupEnd()
  console.groupEnd()
  const { write } = process.stdout
  let captured = ''
  process.stdout.write = (text) => (captured += text)
  console.log('captured')
  process.stdout.write = write
  console.log(captured.trim().toUpperCase(), console.log.name, console.warn.name, console.group.name)`

const host = useSharedHost()
const timeless = (line) => line.replace(/[\d.]+m?s\b/, 'TIME')

test('the console prints what it prints in Node', async () => {
  const inNode = execFileSync('sh', ['-c', '"$0" -e "$1" 2>&1', process.execPath, PRINT], { encoding: 'utf8', env: {} })
  await host.deploy('console', `export default { fetch() { ${PRINT}; return new Response() } }`)
  await host.invoke('console')
  const printed = async () => (await host.logLines('console')).map(({ message }) => timeless(message))
  await expect.poll(printed).toEqual(inNode.trimEnd().split('\n').map(timeless))
  const leveled = (await host.logLines('console')).filter(({ level }) => level !== 'info')
  expect(leveled.map(({ level }) => level)).toEqual(['warn', 'error', 'debug', 'error'])
})
