import { beforeAll, expect, test } from 'vitest'
import { useSharedHost } from '../helpers/use-host.js'

const SOURCE = `let visits = 0
export async function visit(ms = 0) {
  const from = Date.now()
  await new Promise((resolve) => setTimeout(resolve, ms))
  return { visits: ++visits, pid: process.pid, from, to: Date.now() }
}
export class Box { visit = visit }
export default { fetch: async () => Response.json(await visit(400)) }`
const host = useSharedHost()

beforeAll(async () => {
  await host.deploy('fresh', SOURCE, { isolation: 'request', instances: { max: 2 } })
})

test('more requests than instances.max are all served, each by a process of its own', async () => {
  const answers = await Promise.all([
    ...Array.from({ length: 4 }, async () => (await host.invoke('fresh')).body),
    host.api('POST', '/v1/plugins/fresh/call/visit', { args: [400] }).then(({ body }) => body.result),
  ])
  expect(answers.map(({ visits }) => visits)).toEqual([1, 1, 1, 1, 1])
  expect(new Set(answers.map(({ pid }) => pid)).size).toBe(5)
  const atOnce = answers.map((one) => answers.filter(({ from, to }) => from <= one.from && one.from < to).length)
  expect(Math.max(...atOnce)).toBeLessThanOrEqual(2)
  await expect.poll(async () => (await host.status('fresh')).instances).toEqual([])
  expect(await host.events({ plugin: 'fresh', type: 'kill' })).toEqual([])
})

test('an object has a process to itself until it is released', async () => {
  const { id } = (await host.api('POST', '/v1/plugins/fresh/objects', { class: 'Box' })).body
  const visit = async () => (await host.api('POST', `/v1/objects/${id}/call/visit`, {})).body.result
  const { pid } = await visit()
  expect((await host.invoke('fresh')).body.visits).toBe(1)
  expect(await visit()).toMatchObject({ pid, visits: 2 })
  await host.api('DELETE', `/v1/objects/${id}`)
  await expect.poll(async () => (await host.status('fresh')).instances).toEqual([])
})
