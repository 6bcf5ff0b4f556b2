import { PassThrough } from 'node:stream'
import { expect, onTestFinished, test, vi } from 'vitest'
import { ConnectionLimits } from '../../src/capabilities/net/connection-limits.js'
import { Turn } from '../../src/runtime/net/turn.js'
import { callContext } from './call-context.js'

function claims(limits, count, more) {
  const context = callContext([], more)
  return Array.from({ length: count }, () => {
    const steps = []
    const controller = new AbortController()
    const place = limits.claim(
      { ...context, signal: controller.signal, notify: ({ step }) => steps.push(step) },
      'a.test:80',
    )
    onTestFinished(place.release)
    return { ...place, steps, controller }
  })
}

const limited = (connections, timeoutMs = 10_000) => ({ limits: { connections, timeoutMs } })

test.each([
  ['the default', {}, undefined, 256],
  ['the default under a lower ceiling', { ceiling: 10 }, undefined, 10],
  ["the manifest's limit", {}, 300, 300],
  ['a stored limit under a ceiling that was lowered since', { ceiling: 10 }, 300, 10],
  ["a quarter of the host's descriptors", { descriptors: 80 }, 300, 20],
])('the number of places is %s', (_, options, connections, expected) => {
  const all = claims(new ConnectionLimits(options), 400, limited(connections))
  expect(all.filter(({ steps }) => steps[0] === 'placed').length).toBe(expected)
})

test('places are given in order, and one that is cancelled gives up its turn', async () => {
  const [first, second, third, fourth] = claims(new ConnectionLimits({}), 4, limited(1))
  second.controller.abort()
  await expect(second.turn()).rejects.toMatchObject({ name: 'AbortError' })
  second.release()
  first.release()
  await third.turn()
  expect([first, second, third, fourth].map(({ steps }) => steps.join())).toEqual([
    'placed,wanted',
    'waiting',
    'waiting,placed,wanted',
    'waiting',
  ])
})

test('the remedy names the ceiling when the manifest cannot ask for more', async () => {
  const [, second] = claims(new ConnectionLimits({ ceiling: 1 }), 2, limited(undefined, 5))
  await expect(second.turn()).rejects.toThrow('have the operator raise ceilings.connections')
})

test('all plugins together leave the host half of its descriptors', async () => {
  const limits = new ConnectionLimits({ descriptors: 8 })
  const open = [...claims(limits, 2), ...claims(limits, 2)]
  for (const { turn } of open) await turn()
  await expect(claims(limits, 1)[0].turn()).rejects.toMatchObject({
    code: 'EMFILE',
    message: expect.stringContaining('ulimit -n'),
  })
  open[0].release()
  await expect(claims(limits, 1)[0].turn()).resolves.toBeUndefined()
})

test.each([
  ['opens', false],
  ['does not open', true],
])("fetch's connect timeout starts again when the turn of a connection comes, which then %s", (_, destroyed) => {
  vi.useFakeTimers()
  onTestFinished(() => vi.useRealTimers())
  const socket = new PassThrough().on('error', () => {})
  const turn = new Turn(socket)
  turn.setWaiting(true)
  socket.destroy(Object.assign(new Error('Connect Timeout Error'), { code: 'UND_ERR_CONNECT_TIMEOUT' }))
  turn.setWaiting(false)
  expect(socket.destroyed).toBe(false)
  if (!destroyed) socket.emit('connect')
  vi.runAllTimers()
  expect(socket.destroyed).toBe(destroyed)
})
