import { once } from 'node:events'
import { createServer } from 'node:net'
import { expect, onTestFinished, test } from 'vitest'
import { LookedUp, MAX_LOOKED_UP } from '../../src/capabilities/net/looked-up.js'
import { Network } from '../../src/capabilities/net/network.js'
import { callContext } from './call-context.js'

const DENIED = { code: 'EACCES' }

async function listen() {
  const server = createServer((socket) => socket.resume()).listen(0, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => server.close())
  return { server, port: server.address().port }
}

test('only a name that a grant matches reaches the resolver', async () => {
  const asked = []
  const network = new Network({ lookup: async (name) => asked.push(name) && ['127.0.0.1'] })
  const context = callContext(['db.test:5432', '*.a.test'])
  for (const host of ['secret.db.test', 'a.test', 'xa.test', 'x.a.test.b.test']) {
    await expect(network.lookup({ host }, context), host).rejects.toMatchObject(DENIED)
  }
  for (const host of ['db.test\0.a.test', 'b.test/.a.test', 'b.test#.a.test', '', 'x'.repeat(300)]) {
    await expect(network.lookup({ host }, context), host).rejects.toMatchObject({ code: 'ENOTFOUND' })
  }
  await expect(network.lookup({ host: ['db.test'] }, context)).rejects.toMatchObject({ code: 'EINVAL' })
  for (const host of ['DB.test.', 'x.a.test']) expect(await network.lookup({ host }, context)).toEqual(['127.0.0.1'])
  expect(asked).toEqual(['db.test', 'x.a.test'])
})

test('a lookup gives only the addresses that the trust level allows, and its refusal shows none', async () => {
  const answers = { 'mixed.test': ['169.254.169.254', '10.0.0.7', '8.8.8.8', '0.0.0.0'], 'inner.test': ['10.0.0.7'] }
  const network = new Network({ lookup: async (name) => answers[name] })
  const lookup = (host, trust) => network.lookup({ host }, callContext(['*'], { trust }))
  expect(await lookup('mixed.test', 'internet')).toEqual(['8.8.8.8'])
  expect(await lookup('mixed.test', 'full')).toEqual(['10.0.0.7', '8.8.8.8'])
  const { code, message } = await lookup('inner.test', 'internet').catch((error) => error)
  expect([code, message]).toEqual(['EACCES', expect.stringContaining('needs the trust level "intranet"')])
  expect(message).not.toContain('10.0.0.7')
})

test("a lookup opens an address to the process that asked, on the name's ports, and never on Bulkhead's own", async () => {
  const [granted, other, own] = [await listen(), await listen(), await listen()]
  const network = new Network({ lookup: async () => ['127.0.0.1'] })
  network.protect(own.server)
  const context = callContext([
    `db.test:${granted.port}`,
    `db.test:${own.port}`,
    `other.test:${other.port}`,
    'any.test',
  ])
  const connect = ({ port }, more) => network.connect({ host: '127.0.0.1', port }, { ...context, ...more })
  await network.connect({ host: 'db.test', port: granted.port }, context)
  await expect(connect(granted)).rejects.toMatchObject(DENIED)
  await network.lookup({ host: 'db.test' }, context)
  expect((await connect(granted)).remote.port).toBe(granted.port)
  await expect(connect(granted, { process: {} })).rejects.toMatchObject(DENIED)
  await expect(connect(other)).rejects.toMatchObject(DENIED)
  await network.lookup({ host: 'any.test' }, context)
  expect((await connect(other)).remote.port).toBe(other.port)
  await expect(connect(own)).rejects.toThrow("Bulkhead's own listeners")
})

test("the answer of a plugin's own lookup function grants nothing", async () => {
  const { port } = await listen()
  const network = new Network({ lookup: async (name) => (name === 'here.test' ? ['127.0.0.1'] : ['::1']) })
  const connect = (host, net, more, addresses = ['127.0.0.1']) =>
    network.connect({ host, port, addresses }, callContext(net, more))
  await expect(connect('elsewhere.test', ['*.test'])).rejects.toThrow(`add "127.0.0.1:${port}" to permissions.net`)
  await expect(connect('here.test', ['elsewhere.test'])).rejects.toMatchObject(DENIED)
  await expect(connect('x.test', ['127.0.0.1'], { trust: 'internet' })).rejects.toMatchObject(DENIED)
  for (const addresses of [[], ['here.test'], '127.0.0.1', [{}], Array(65).fill('127.0.0.1')]) {
    await expect(connect('here.test', ['*'], {}, addresses)).rejects.toMatchObject({ code: 'EINVAL' })
  }
  expect((await connect('here.test', ['here.test'])).remote.port).toBe(port)
  expect((await connect('x.test', ['127.0.0.1'])).remote.port).toBe(port)
})

test('a lookup that hangs ends with a timeout', async () => {
  const network = new Network({ lookup: () => new Promise(() => {}), connectMs: 10 })
  await expect(network.lookup({ host: 'a.test' }, callContext(['*']))).rejects.toMatchObject({ code: 'ETIMEDOUT' })
})

test('the table of addresses is bounded, and forgets the one that was used longest ago', () => {
  const table = new LookedUp()
  for (let n = 0; n < MAX_LOOKED_UP; n++) table.add(`address ${n}`, [80])
  expect(table.allows('address 0', 80)).toBe(true)
  table.add('one more', [80])
  expect(['address 0', 'address 1', 'address 2'].map((address) => table.allows(address, 80))).toEqual([
    true,
    false,
    true,
  ])
})
