import { expect, onTestFinished, test } from 'vitest'
import { ConnectionLimits } from '../../../src/capabilities/net/connection-limits.js'
import { Network } from '../../../src/capabilities/net/network.js'
import { callContext } from '../../capabilities/call-context.js'

test("a tenant's plugins together leave connections for the others, and get theirs back", async () => {
  const limits = new ConnectionLimits({ descriptors: 32 })
  const open = async (tenant) => {
    const place = limits.claim(callContext([], { tenant }), 'a.test:80')
    onTestFinished(place.release)
    await place.turn()
    return place
  }
  const held = []
  for (let count = 0; count < 8; count++) held.push(await open('acme'))
  const refusal = await open('acme').catch((error) => error)
  expect(refusal).toMatchObject({ code: 'EMFILE', message: expect.stringMatching(/denied: the tenant's plugins\D+$/) })
  for (const place of [await open('globex'), await open(undefined), held[0]]) place.release()
  await open('acme')
})

test("a tenant's plugins take one turn at the resolver together", async () => {
  const asked = []
  let answer
  const slow = new Promise((resolve) => {
    answer = () => resolve(['127.0.0.1'])
  })
  const network = new Network({
    lookup: async (name) => (asked.push(name) && name === 'quick.test' ? ['127.0.0.1'] : slow),
  })
  const lookUp = (tenant, plugin, host) => network.lookup({ host }, callContext(['*'], { tenant, plugin }))
  const waiting = [lookUp('acme', 'acme--a', 'a.test'), lookUp('acme', 'acme--b', 'b.test')]
  await lookUp('globex', 'globex--a', 'quick.test')
  expect(asked).toEqual(['a.test', 'quick.test'])
  answer()
  expect(await Promise.all(waiting)).toEqual([['127.0.0.1'], ['127.0.0.1']])
})
