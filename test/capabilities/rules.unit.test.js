import { once } from 'node:events'
import { createServer } from 'node:net'
import { expect, onTestFinished, test } from 'vitest'
import { refusalOf } from '../../src/capabilities/net/addresses.js'
import { isGranted } from '../../src/capabilities/net/grants.js'
import { Network } from '../../src/capabilities/net/network.js'
import { TRUST_LEVELS } from '../../src/contract/trust.js'
import { Resolver } from '../../src/util/fairness/resolver.js'
import { callContext } from './call-context.js'

const own = { ports: [8081], addresses: ['10.0.0.5', '8.8.4.4', 'fd00::5'] }
const leastTrust = (address, port = 443) => TRUST_LEVELS.find((trust) => !refusalOf(address, port, trust, own))

test.each([
  ['internet', '8.8.8.8 2606:4700::1 ::ffff:8.8.8.8 64:ff9b::808:808 2002:808:808::1'],
  ['intranet', '10.1.2.3 172.16.0.1 192.168.1.1 100.64.0.1 127.0.0.1 127.9.9.9 ::1 fd00::1'],
  ['intranet', '::ffff:127.0.0.1 ::ffff:a00:1 64:ff9b::a00:1 2002:7f00:1::'],
  [undefined, '169.254.169.254 fe80::1 fe80::1%eth0 ::ffff:169.254.169.254 64:ff9b::a9fe:a9fe 2002:a9fe:a9fe::'],
  [undefined, '100.100.100.200 168.63.129.16 192.0.0.192 fd00:ec2::254 fd20:ce::254'],
  [undefined, '0.0.0.0 0.1.2.3 :: ::ffff:0.0.0.0 224.0.0.1 ff02::1 255.255.255.255 240.0.0.1'],
  [undefined, '::7f00:1 ::8.8.8.8 64:ff9b:1::1 2001::1 fec0::1 name'],
])('the least trust is %s for %s', (trust, addresses) => {
  for (const address of addresses.split(' ')) expect(leastTrust(address), address).toBe(trust)
})

test("the host's own ports are refused on its own addresses only", () => {
  for (const address of ['127.0.0.2', '::1', '10.0.0.5', '::ffff:10.0.0.5', '8.8.4.4', 'fd00:0::5']) {
    expect(leastTrust(address, 8081), address).toBeUndefined()
    expect(leastTrust(address, 8082), address).toBeDefined()
  }
  expect(leastTrust('10.0.0.6', 8081)).toBe('intranet')
})

test.each([
  ['*', 'a.test', true],
  ['A.test.', 'a.test', true],
  ['a.test', 'b.a.test', false],
  ['a.test:443', 'a.test', true],
  ['a.test:80', 'a.test', false],
  ['*.a.test', 'c.b.a.test', true],
  ['*.a.test', 'a.test', false],
  ['*.a.test', 'ba.test', false],
  ['[0::1]:443', '::1', true],
])('the entry %s and %s:443: %s', (entry, host, granted) => {
  expect(isGranted([entry], host, 443)).toBe(granted)
})

function connect(network, host, port) {
  return network.connect({ host, port }, callContext(['*.a.test']))
}

test('only a granted name is resolved, once, and its next address is tried', async () => {
  const server = createServer((socket) => socket.resume()).listen(0, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => server.close())
  const { port } = server.address()
  const asked = []
  const network = new Network({ lookup: async (name) => asked.push(name) && ['::1', '127.0.0.1'] })
  await expect(connect(network, 'b.test', port)).rejects.toMatchObject({ code: 'EACCES' })
  expect((await connect(network, 'DB.a.test', port)).remote).toEqual({ address: '127.0.0.1', family: 'IPv4', port })
  expect(asked).toEqual(['db.a.test'])
})

test('a lookup that fails or hangs gives an ordinary code', async () => {
  const failing = new Network({ lookup: () => Promise.reject(Object.assign(new Error(), { code: 'ENOTFOUND' })) })
  await expect(connect(failing, 'x.a.test', 80)).rejects.toMatchObject({ code: 'ENOTFOUND' })
  const hanging = new Network({ lookup: () => new Promise(() => {}), connectMs: 10 })
  await expect(connect(hanging, 'x.a.test', 80)).rejects.toMatchObject({ code: 'ETIMEDOUT' })
})

test('lookups run two at a time, one for each plugin, in turns', async () => {
  const started = new Map()
  const resolver = new Resolver((name) => new Promise((resolve) => started.set(name, resolve)))
  const { signal } = new AbortController()
  const results = ['a1', 'a2', 'a1', 'b1', 'c1'].map((name) => resolver.resolve(name[0], name, signal))
  expect([...started.keys()]).toEqual(['a1', 'b1'])
  started.get('a1')(['127.0.0.1'])
  expect([await results[0], await results[2]]).toEqual([['127.0.0.1'], ['127.0.0.1']])
  await expect.poll(() => [...started.keys()]).toEqual(['a1', 'b1', 'c1'])
})
