import { beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { follow } from '../gateway/wire.js'
import { ONE_PROCESS, TOKEN } from '../helpers/host.js'
import { useSharedHost } from '../helpers/use-host.js'

const TALKER = `export default {
  async fetch(request) {
    for (const [method, text] of await request.json()) console[method](text)
    return Response.json(process.pid)
  },
}`

const host = useSharedHost()
const say = async (name, ...lines) => (await host.invoke(name, { method: 'POST', body: JSON.stringify(lines) })).body

async function kill(name) {
  const pid = await say(name)
  await host.api('POST', `/v1/plugins/${name}/kill`)
  return pid
}

async function following(path, headers) {
  const feed = await follow(host.adminUrl, path, { authorization: `Bearer ${TOKEN}`, ...headers })
  onTestFinished(feed.close)
  expect(feed.headers['content-type']).toMatch(/^text\/event-stream/)
  return feed
}

async function everyPage(path) {
  const items = []
  for (let cursor = ''; ; ) {
    const { body } = await host.api('GET', `${path}?limit=2${cursor}`)
    expect(body.items.length).toBeLessThanOrEqual(2)
    items.push(...body.items)
    if (body.next === null) return items
    cursor = `&cursor=${encodeURIComponent(body.next)}`
  }
}

beforeAll(async () => {
  for (const name of ['one', 'two']) await host.deploy(name, TALKER, ONE_PROCESS)
  for (const name of ['one', 'two', 'one']) await kill(name)
})

describe('events', () => {
  test.each([
    [{}, ['kill one', 'kill two', 'kill one', 'deploy two', 'deploy one']],
    [{ plugin: 'two' }, ['kill two', 'deploy two']],
    [{ type: 'deploy' }, ['deploy two', 'deploy one']],
    [{ plugin: 'one', reason: 'operator' }, ['kill one', 'kill one']],
    [{ reason: 'memory' }, []],
  ])('filtered by %j come newest first', async (filter, expected) => {
    expect((await host.events(filter)).map(({ type, plugin }) => `${type} ${plugin}`)).toEqual(expected)
  })

  test('are the same by page and by id', async () => {
    const all = await host.events()
    expect(await everyPage('/v1/events')).toEqual(all)
    expect((await host.api('GET', `/v1/events/${all[1].id}`)).body).toEqual(all[1])
  })

  test.each(['type=party', 'reason=boredom', 'cursor=nonsense', 'follow=perhaps'])('refuse %s', async (query) => {
    expect((await host.api('GET', `/v1/events?${query}`)).body).toMatchObject({
      status: 400,
      detail: expect.stringContaining(query.split('=')[0]),
    })
  })

  test('are followed from now on, through the filter', async () => {
    const feed = await following('/v1/events?follow=true&plugin=two')
    await kill('one')
    const pid = await kill('two')
    await expect.poll(() => feed.messages).toMatchObject([{ data: { plugin: 'two', pid } }])
    expect(feed.messages[0].id).toBe(feed.messages[0].data.id)
  })

  test('resume after Last-Event-ID with no gap and no repeat', async () => {
    const ids = async () => (await host.events()).map(({ id }) => id).reverse()
    const feed = await following('/v1/events?follow=true', { 'last-event-id': (await ids())[1] })
    await kill('one')
    await expect.poll(() => feed.messages.map(({ id }) => id)).toEqual((await ids()).slice(2))
  })
})

describe('logs', () => {
  test('carry their level, plugin, version and pid', async () => {
    const levels = { debug: 'debug', log: 'info', info: 'info', warn: 'warn', error: 'error' }
    const pid = await say('one', ...Object.keys(levels).map((method) => [method, method]))
    await expect.poll(() => host.logLines('one')).toHaveLength(5)
    const lines = await host.logLines('one')
    expect(Object.fromEntries(lines.map(({ message, level }) => [message, level]))).toEqual(levels)
    for (const line of lines) expect(line).toMatchObject({ plugin: 'one', version: '0.0.1', pid })
    expect(await everyPage('/v1/plugins/one/logs')).toEqual(lines.reverse())
    expect(await host.logLines('two')).toEqual([])
  })

  test('are followed for one plugin, and a line cannot forge a message', async () => {
    const feed = await following('/v1/plugins/two/logs?follow=true')
    await say('one', ['log', 'elsewhere'])
    await say('two', ['log', 'héllo'], ['log', 'data: {"message":"forged"}'])
    const messages = () => feed.messages.map(({ data }) => data.message)
    await expect.poll(messages).toEqual(['héllo', 'data: {"message":"forged"}'])
  })

  test('resume after Last-Event-ID', async () => {
    const first = await following('/v1/plugins/two/logs?follow=true')
    await say('two', ['log', 'seen'])
    await expect.poll(() => first.messages.at(-1)?.data.message).toBe('seen')
    const { id } = first.messages.at(-1)
    await say('two', ['log', 'missed'])
    await expect.poll(() => first.messages.at(-1).data.message).toBe('missed')
    const second = await following('/v1/plugins/two/logs?follow=true', { 'last-event-id': id })
    await expect.poll(() => second.messages.map(({ data }) => data.message)).toEqual(['missed'])
  })
})
