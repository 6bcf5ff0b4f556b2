import { expect, test } from 'vitest'
import { useSharedHost } from '../../helpers/use-host.js'

const host = useSharedHost()

/** Each answers with the names of the made-up members that were called, of which there must be none. */
const ROUTER = `const called = []
const fetch = () => Response.json(called)
const traps = { get: (target, name, router) => target[name] ?? (() => (called.push(name), router)) }
const inheriting = (members) => Object.setPrototypeOf(members, new Proxy({}, traps));`

test.each([
  ['inherited', 'export default inheriting({ fetch })'],
  ['wrapped', 'export default new Proxy({ fetch }, traps)'],
  ['commonjs', 'module.exports = inheriting({ fetch })'],
  ['named', 'export const app = inheriting({ fetch })'],
  ['handle', 'export default inheriting({ handle: fetch })'],
  ['trapped', "export default new Proxy({}, { get: (...args) => (args[1] === 'fetch' ? fetch : traps.get(...args)) })"],
])('a router whose members come from a Proxy is served: %s', async (name, source) => {
  const { exports, warnings } = await host.deploy(name, ROUTER + source, { limits: { timeoutMs: 3000 } })
  expect({ exports, warnings }).toEqual({ exports: [], warnings: [] })
  expect(await host.invoke(name)).toMatchObject({ status: 200, body: [] })
})

test("such a router's own start hook runs", async () => {
  await host.deploy('hook', `${ROUTER} export default inheriting({ fetch, start: () => called.push('own') })`)
  expect((await host.invoke('hook')).body).toEqual(['own'])
})
