import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { follow } from '../gateway/wire.js'
import { packageFiles } from '../helpers/packages.js'
import { useSharedHost } from '../helpers/use-host.js'

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8')

const host = useSharedHost()

test('listener describes the request', async () => {
  await host.deploy('listener', read('plugins/listener.js'))
  expect((await host.invoke('listener/a?b')).body).toEqual({ method: 'GET', url: '/a?b', prefix: '/p/listener' })
})

test('clock keeps sending the time', async () => {
  await host.deploy('clock', read('plugins/clock.js'))
  const { messages, close } = await follow(host.gatewayUrl, '/p/clock')
  await expect.poll(() => messages.length).toBeGreaterThan(1)
  expect(Date.parse(messages[1].data)).toBeGreaterThan(Date.parse(messages[0].data))
  close()
})

test('the first app in the guide works as described', async () => {
  const [, source] = /^```js\n(.*?)^```/ms.exec(read('docs/apps.md'))
  await host.deploy('shop', { 'index.js': source, ...packageFiles('express') })
  expect((await host.invoke('shop/items/7')).body).toEqual({ id: '7' })
})
