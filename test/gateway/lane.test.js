import { once } from 'node:events'
import { connect } from 'node:net'
import { beforeAll, expect, test } from 'vitest'
import { useSharedHost } from '../helpers/use-host.js'

const ECHO = `export default { async fetch(request) {
  const { pathname } = new URL(request.url)
  if (pathname === '/stream') return new Response(new Blob(['a'.repeat(300000)]).stream())
  return new Response('[' + request.method + ' ' + pathname + ' ' + await request.text() + ']')
} }`

const host = useSharedHost()
beforeAll(async () => {
  await host.deploy('echo', ECHO)
})

test('a connection that leaves the lane loses no request and keeps their order', async () => {
  const get = (path, extra = '') => `GET /p/echo${path} HTTP/1.1\r\nHost: h\r\n${extra}\r\n`
  const post = 'POST /p/echo/2 HTTP/1.1\r\nHost: h\r\nContent-Length: 4\r\n\r\nbody'
  const { socket, replies } = await open()
  socket.write(get('/1'))
  await expect.poll(replies).toEqual(['[GET /1 ]'])
  socket.write(post + get('/3') + get('/4', 'Connection: close\r\n'))
  await once(socket, 'close')
  expect(replies()).toEqual(['[GET /1 ]', '[POST /2 body]', '[GET /3 ]', '[GET /4 ]'])
})

test('a request sent while a response is streaming is answered after it', async () => {
  const { socket, replies, text } = await open()
  socket.write('GET /p/echo/stream HTTP/1.1\r\nHost: h\r\n\r\n')
  await once(socket, 'data')
  socket.write('GET /p/echo/next HTTP/1.1\r\nHost: h\r\nConnection: close\r\n\r\n')
  await once(socket, 'close')
  expect(replies()).toEqual(['[GET /next ]'])
  expect(text().lastIndexOf('aaaa')).toBeLessThan(text().lastIndexOf('HTTP/1.1 200'))
})

test('a small body that comes late reaches the plugin whole', async () => {
  const { socket, replies } = await open()
  const before = (await host.status('echo')).counters.requests
  socket.write('POST /p/echo/slow HTTP/1.1\r\nHost: h\r\nContent-Length: 4\r\n\r\nbo')
  await expect.poll(async () => (await host.status('echo')).counters.requests).toBe(before + 1)
  socket.write('dy')
  await expect.poll(replies).toEqual(['[POST /slow body]'])
  socket.destroy()
})

async function open() {
  const socket = connect(new URL(host.gatewayUrl).port, '127.0.0.1')
  let text = ''
  socket.on('data', (chunk) => {
    text += chunk
  })
  await once(socket, 'connect')
  return { socket, text: () => text, replies: () => text.match(/\[.*?\]/g) }
}
