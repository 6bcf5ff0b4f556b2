import { expect, test } from 'vitest'
import { Client } from '../../dist/client/index.js'
import { TOKEN } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'

const NEEDS_KEY = `if (!process.env.API_KEY) throw new Error('No key')
export default () => Response.json([process.env.API_KEY, process.env.REGION])`
const host = useSharedHost()

const put = (name, body, token) => host.api('PUT', `/v1/plugins/${name}`, body, token)

test('a plugin is made with no version, so that its first upload finds its secret', async () => {
  expect((await host.upload('early', NEEDS_KEY)).status).toBe(422)
  const made = await put('early', { env: { REGION: 'north' } })
  expect(made).toMatchObject({ status: 201, body: { name: 'early', aliases: {}, envKeys: ['REGION'], state: 'idle' } })
  expect((await host.api('PUT', '/v1/plugins/early/secrets/API_KEY', { value: 'sesame' })).status).toBe(204)
  expect((await host.deploy('early', NEEDS_KEY)).warnings).toEqual([])
  expect((await host.invoke('early')).body).toEqual(['sesame', 'north'])

  expect(await put('early', { env: { REGION: 'south' } })).toMatchObject({
    status: 200,
    body: { secretKeys: ['API_KEY'] },
  })
  expect((await host.invoke('early')).body).toEqual(['sesame', 'south'])
})

test('until it has one, requests and calls are told so, and the rest of the API works', async () => {
  expect((await put('empty')).status).toBe(201)
  const client = new Client({ url: host.adminUrl, token: TOKEN })
  expect((await client.put('empty')).aliases).toEqual({})
  for (const answer of [await host.invoke('empty/a'), await host.api('POST', '/v1/plugins/empty/call/add', {})]) {
    expect(answer).toMatchObject({
      status: 404,
      body: { detail: expect.stringContaining('has no version yet. Upload one') },
    })
  }
  expect((await client.plugins()).items.map(({ name }) => name)).toContain('empty')
  expect((await client.versions('empty')).items).toEqual([])
  expect((await client.stop('empty')).state).toBe('stopped')
  expect((await client.start('empty')).state).toBe('idle')
  await client.remove('empty')
  expect((await host.api('GET', '/v1/plugins/empty')).status).toBe(404)
})

test('of several that make one plugin at once, one gets 201 and every change is kept', async () => {
  const answers = await Promise.all(['A', 'B', 'C'].map((key) => put('raced', { env: { [key]: '1' } })))
  expect(answers.map(({ status }) => status).sort()).toEqual([200, 200, 201])
  expect((await host.status('raced')).envKeys).toEqual(['A', 'B', 'C'])
})

test('a refused request makes nothing, and trust takes an admin', async () => {
  const { token } = (await host.api('POST', '/v1/tokens', { scopes: ['deploy'], plugins: ['mine'] })).body
  expect((await put('theirs', {}, token)).status).toBe(403)
  expect((await put('mine', { trust: 'full' }, token)).status).toBe(403)
  expect((await put('mine', { env: { 'A-B': 'x' } }, token)).status).toBe(400)
  for (const name of ['mine', 'theirs']) expect((await host.api('GET', `/v1/plugins/${name}`)).status).toBe(404)
  expect(await put('mine', {}, token)).toMatchObject({ status: 201, body: { trust: 'restricted' } })
  expect(await put('theirs', { trust: 'full' })).toMatchObject({ status: 201, body: { trust: 'full' } })
})
