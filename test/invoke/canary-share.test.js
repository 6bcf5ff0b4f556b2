import { beforeAll, expect, test } from 'vitest'
import { TOKEN } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'

const SOURCE = `export default () => new Response('ok')
export const work = () => 1`
const VALID = { headers: { authorization: `Bearer ${TOKEN}` } }
const HALF_AND_HALF = ['1.0.0', '2.0.0', '1.0.0', '2.0.0']
const host = useSharedHost()
let aliases = 0

beforeAll(async () => {
  for (const [version, access] of Object.entries({ '0.1.0': 'public', '1.0.0': 'token', '2.0.0': 'token' })) {
    await host.deploy('shop', SOURCE, { version, access, limits: { bodyMb: 1 } })
  }
})

async function canaryBeside(version) {
  const alias = `beta${++aliases}`
  await host.api('PUT', `/v1/plugins/shop/aliases/${alias}`, { version, canary: { version: '2.0.0', percent: 50 } })
  return `shop@${alias}`
}

const served = async (target) => (await host.invoke(target, VALID)).headers.get('bulkhead-version')
const post = (target, path, body) => host.api('POST', `/v1/plugins/${target}/${path}`, body)

test.each([
  ['an anonymous request', 401, (target) => host.invoke(target)],
  [
    'too long a body',
    413,
    (target) => host.invoke(target, { ...VALID, method: 'POST', body: 'x'.repeat(2 ** 20 + 1) }),
  ],
  ['a call of a missing export', 404, (target) => post(target, 'call/absent')],
  ['an object of a missing class', 404, (target) => post(target, 'objects', { class: 'Absent' })],
])("%s uses up none of a canary's share", async (_, status, refused) => {
  const target = await canaryBeside('1.0.0')
  const seen = []
  for (let n = 0; n < 4; n++) {
    expect((await refused(target)).status).toBe(status)
    seen.push(await served(target))
  }
  expect(seen).toEqual(HALF_AND_HALF)
})

test('a private canary beside a public version takes its share of each kind of caller, and no more', async () => {
  const target = await canaryBeside('0.1.0')
  const seen = []
  for (let n = 0; n < 4; n++) seen.push((await host.invoke(target)).status, await served(target))
  expect(seen).toEqual([200, '0.1.0', 401, '2.0.0', 200, '0.1.0', 401, '2.0.0'])
})
