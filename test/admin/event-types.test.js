// The events are put into the store before the host starts, because no request can cause one about no plugin.
import { rmSync } from 'node:fs'
import { execa } from 'execa'
import { beforeAll, expect, onTestFinished, test } from 'vitest'
import { createClient } from '../../dist/client/index.js'
import { openStore } from '../../dist/store/store.js'
import { follow } from '../gateway/wire.js'
import { BIN, startHost, TOKEN, tempDir } from '../helpers/host.js'

const STORED = ['deploy app', 'cut app', 'kill app', 'cut _host', 'denied app']
const short = (events) => events.map(({ type, plugin }) => `${type} ${plugin}`)

let host
let stored
beforeAll(async () => {
  const data = tempDir()
  const store = await openStore({ dataDir: data, node: 'a', log: console })
  stored = STORED.map((text) => text.split(' ')).map(
    ([type, plugin]) => store.events.record({ type, plugin, version: null, message: 'm', what: 'request' }).event,
  )
  await store.close()
  host = await startHost({ data, pool: 0 })
  return () => host.close().then(() => rmSync(data, { recursive: true }))
})

async function replay(query, token = TOKEN) {
  const headers = { authorization: `Bearer ${token}`, 'last-event-id': '0'.repeat(32) }
  const feed = await follow(host.adminUrl, `/v1/events?follow=true&${query}`, headers)
  onTestFinished(feed.close)
  return () => short(feed.messages.map(({ data }) => data))
}

test.each([
  ['', ['deploy app', 'kill app', 'denied app']],
  ['type=cut', ['cut app', 'cut _host']],
  ['type=kill,cut', ['cut app', 'kill app', 'cut _host']],
  ['type=all', STORED],
  ['type=all&plugin=_host', ['cut _host']],
])('?%s lists and replays the same events', async (query, expected) => {
  expect(short((await host.api('GET', `/v1/events?${query}`)).body.items).reverse()).toEqual(expected)
  await expect.poll(await replay(query)).toEqual(expected)
})

test.each(['', 'kill,', 'kill,party', 'kill cut'])('the type "%s" is refused with the choices', async (type) => {
  const { body } = await host.api('GET', `/v1/events?${new URLSearchParams({ type })}`)
  expect(body).toMatchObject({ status: 400, detail: expect.stringContaining('cut, change, health, run, all') })
})

test('only a token for every plugin sees an event about no plugin', async () => {
  const create = async (plugins) => (await host.api('POST', '/v1/tokens', { scopes: ['read'], plugins })).body
  const [{ token: narrow }, { token: broad }] = [await create(['app']), await create(null)]
  const get = (path, token) => host.api('GET', `/v1/events${path}`, undefined, token)
  const visible = STORED.filter((text) => text.endsWith('app'))
  expect(short((await get('?type=all', narrow)).body.items).reverse()).toEqual(visible)
  await expect.poll(await replay('type=all', narrow)).toEqual(visible)
  expect((await get('?type=all&plugin=_host', narrow)).status).toBe(403)
  expect((await get(`/${stored[3].id}`, narrow)).status).toBe(404)
  expect((await get(`/${stored[3].id}`, broad)).body).toEqual(stored[3])
  expect((await create(['_host'])).status).toBe(400)
})

test('the client and the command take several types', async () => {
  const { items } = await createClient({ url: host.adminUrl, token: TOKEN }).events({ type: ['cut', 'denied'] })
  expect(short(items)).toEqual(['denied app', 'cut _host', 'cut app'])
  const env = { BULKHEAD_URL: host.adminUrl, BULKHEAD_TOKEN: TOKEN }
  const { stdout } = await execa(process.execPath, [BIN, 'events', '--type', 'cut,denied', '--json'], { env })
  expect(JSON.parse(stdout)).toEqual(items.reverse())
})
